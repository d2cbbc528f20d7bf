// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/training_correlator.h"

#include "frame/alternatives.h"
#include "support/require.h"

#include <Eigen/Core>
#include <boost/math/special_functions/beta.hpp>
#include <volk/volk.h>

#include <utility>

namespace gr::sparse_eq
{
namespace
{

constexpr double false_alarm = 1e-5;
//! Another frequency must beat the likely one by this much. With chirp-like training a shift in
//! frequency looks like a shift in time, and the scores are level along that ridge.
constexpr float unlikely_weight = 0.85F;

//! Long training needs many trial frequencies, and no side peak of it scores this high.
constexpr int long_training = 512;
constexpr float beyond_doubt = 0.55F;

using series_view = Eigen::Map<Eigen::ArrayXcf>;

//! The sum and the energy. A sample that holds much of the energy by itself is zeroed first, since
//! it would swamp the mean and the transform's precision for the whole stretch.
std::pair<std::complex<double>, double> sums_without_spikes(volk::vector<sample_t>* branches,
                                                            int count, int begin, int end)
{
    constexpr int most_rounds = 8;
    for (int round = 0;; ++round) {
        std::complex<double> sum = 0;
        double total = 0;
        double largest = 0;
        for (int i = 0; i < count; ++i) {
            auto& branch = branches[i];
            const Eigen::Map<Eigen::ArrayXf> parts(reinterpret_cast<float*>(&branch[begin]),
                                                   2L * (end - begin));
            sum += series_view(&branch[begin], end - begin).sum();
            total += parts.square().sum();
            largest = std::max<double>(largest, parts.square().maxCoeff());
        }
        const double spike = 0.1 * total;
        if (largest <= spike || round == most_rounds) {
            return {sum, total};
        }
        for (int i = 0; i < count; ++i) {
            auto& branch = branches[i];
            std::replace_if(
                branch.begin() + begin, branch.begin() + end,
                [&](std::complex<double> value) { return std::norm(value) > spike; }, 0.0F);
        }
    }
}

//! Zeroes the bins that a tone lifts far above the rest. Returns whether there were any.
bool excise_tones(volk::vector<sample_t>& spectrum, volk::vector<float>& powers)
{
    constexpr float tone_over_mean = 24;
    constexpr float skirt_over_mean = 4;
    const auto size = static_cast<int>(spectrum.size());
    volk_32fc_magnitude_squared_32f(powers.data(), spectrum.data(), size);
    Eigen::Map<Eigen::ArrayXf> power(powers.data(), size);
    bool found = false;
    for (int tone = 0; tone < 8 && power.maxCoeff() > tone_over_mean * power.mean(); ++tone) {
        int peak = 0;
        power.maxCoeff(&peak);
        const float floor = skirt_over_mean * power.min(power.mean()).mean();
        // A tone between bins, or in a padded stretch, falls off as 1 / distance^2.
        const int reach = std::min(static_cast<int>(std::sqrt(power[peak] / floor)), size / 32);
        for (int bin = peak - reach; bin <= peak + reach; ++bin) {
            spectrum[bin & (size - 1)] = power[bin & (size - 1)] = 0;
        }
        found = true;
    }
    return found;
}

} // namespace

training_correlator::training_correlator(const frame_layout& layout, int window, int sps,
                                         double max_carrier_offset)
    : d_length(layout.sync_word.extent(1)), d_window(window), d_sps(sps),
      d_fft(next_power_of_two(std::max(512, 5 * reach() / 2))),
      d_bin_step(d_fft.size() / (2 * d_length)),
      d_steps_each_way(static_cast<int>(
          std::ceil(require_range("max_carrier_offset", max_carrier_offset, 0.0, 0.25) *
                    d_fft.size() / d_bin_step))),
      d_centre_bin(bin_of(two_pi * layout.rotation)),
      d_spectra(sps, volk::vector<sample_t>(d_fft.size())), d_series(d_spectra),
      d_product(d_fft.size()), d_correlation(d_fft.size()), d_squares(d_fft.size()),
      d_received(d_fft.size(), reach()), d_correlated(d_fft.size(), window), d_peaks(hop())
{
    const int unknowns = layout.n_tx * window;
    // With barely enough training the quantile nears 1, which even a clean frame can miss.
    d_threshold = static_cast<float>(
        std::min(0.6, boost::math::ibetac_inv(unknowns, reach() - unknowns, false_alarm)));

    for (int alternative = 0; alternative < trainings_of(layout); ++alternative) {
        const complex_array<2> sync_word = with_alternative(layout, alternative).sync_word;
        auto& templates = d_templates.emplace_back();
        for (int t = 0; t < layout.n_tx; ++t) {
            double energy = 0;
            for (int k = 0; k < d_length; ++k) {
                d_product[k] = sample_t(sync_word(t, k));
                energy += std::norm(sync_word(t, k));
            }
            auto& spectrum = templates.emplace_back(d_fft.size());
            d_fft.forward(d_product.data(), spectrum.data());
            for (sample_t& value : spectrum) {
                value = std::conj(value) / static_cast<float>(std::sqrt(energy) * d_fft.size());
            }
        }
    }
}

int training_correlator::bin_of(double frequency) const
{
    return static_cast<int>(std::lround(frequency / two_pi * d_fft.size()));
}

const std::vector<training_correlator::peak>& training_correlator::search(const sample_queue& queue,
                                                                          std::int64_t first,
                                                                          int count,
                                                                          double likely_frequency)
{
    std::fill_n(d_peaks.begin(), count, peak{});
    d_least_score = d_threshold;
    const int likely_shift = bin_of(likely_frequency);
    for (int antenna = 0; antenna < queue.n_rx(); ++antenna) {
        if (!load(queue, antenna * d_sps, d_sps, first, count)) {
            continue;
        }
        try_frequency(likely_shift, 1, count);
        // Outwards from the likely frequency, since the search may end early.
        const int likely_step = (likely_shift - d_centre_bin) / d_bin_step;
        float best = 0;
        for (int trial = 0, steps_since_best = 0;
             trial <= 2 * (d_steps_each_way + std::abs(likely_step)) && steps_since_best < 6;
             ++trial) {
            const int step = likely_step + (trial % 2 == 0 ? trial / 2 : -(trial + 1) / 2);
            const int shift = d_centre_bin + step * d_bin_step;
            if (std::abs(step) <= d_steps_each_way && shift != likely_shift) {
                try_frequency(shift, unlikely_weight, count);
            }
            const float score = d_length >= long_training ? leading_score(first, count) : 0;
            steps_since_best = score > best || best < beyond_doubt ? 0 : steps_since_best + 1;
            best = std::max(best, score);
        }
    }
    return d_peaks;
}

const std::vector<training_correlator::peak>&
training_correlator::watch(const sample_queue& queue, std::int64_t first, int count,
                           double frequency, int branch, float least_score)
{
    d_least_score = std::max(d_threshold, least_score);
    std::fill_n(d_peaks.begin(), count, peak{});
    if (load(queue, branch, 1, first, count)) {
        try_frequency(bin_of(frequency), 1, count);
    }
    return d_peaks;
}

//! The best score among the positions so early that no other training fits in before them.
float training_correlator::leading_score(std::int64_t first, int count) const
{
    const auto end = std::min<std::int64_t>(count, d_length + std::max<std::int64_t>(-first, 0));
    return std::max_element(d_peaks.begin(), d_peaks.begin() + end,
                            [](const peak& a, const peak& b) { return a.score < b.score; })
        ->score;
}

//! Takes branches of one antenna. Returns false if they are silent.
bool training_correlator::load(const sample_queue& queue, int first_branch, int branches,
                               std::int64_t first, int count)
{
    d_loaded = branches;
    const int used = count + reach();
    const std::int64_t stream_end = ceil_div(queue.end(), d_sps);
    // The zeros around the stream hold no DC, so the mean leaves them alone.
    const auto begin = static_cast<int>(std::clamp<std::int64_t>(-first, 0, used));
    const auto end = static_cast<int>(std::clamp<std::int64_t>(stream_end - first, begin, used));
    for (int phase = 0; phase < branches; ++phase) {
        auto& series = d_series[phase];
        queue.read(first_branch / d_sps, first * d_sps + first_branch % d_sps + phase, used, d_sps,
                   series.data());
        std::fill(series.begin() + used, series.end(), 0.0F);
    }
    if (begin == end) {
        return false;
    }
    const auto [sum, total] = sums_without_spikes(d_series.data(), branches, begin, end);
    if (total < 1e-32) {
        return false;
    }

    const sample_t mean(sum / static_cast<double>((end - begin) * branches));
    const auto scale = static_cast<float>(1 / std::sqrt(total));
    for (int phase = 0; phase < branches; ++phase) {
        auto& series = d_series[phase];
        series_view signal(&series[begin], end - begin);
        signal = (signal - mean) * scale;
        d_fft.forward(series.data(), d_spectra[phase].data());
        if (branches == d_sps && excise_tones(d_spectra[phase], d_squares)) {
            d_fft.inverse(d_spectra[phase].data(), series.data());
            series_view(series.data(), used) /= static_cast<float>(d_fft.size());
        }
        add_power(series, used, phase == 0, d_received.values());
    }
    d_received.prepare(count);
    return true;
}

void training_correlator::try_frequency(int bin_shift, float weight, int count)
{
    for (int alternative = 0; alternative < static_cast<int>(d_templates.size()); ++alternative) {
        correlate(bin_shift, alternative, count);
        keep_best(bin_shift, alternative, weight, count);
    }
}

void training_correlator::correlate(int bin_shift, int alternative, int count)
{
    const int size = d_fft.size();
    const int shift = floor_mod(bin_shift, size);
    bool is_first = true;
    for (int phase = 0; phase < d_loaded; ++phase) {
        const auto& spectrum = d_spectra[phase];
        for (const auto& pattern : d_templates[alternative]) {
            volk_32fc_x2_multiply_32fc(d_product.data(), spectrum.data() + shift, pattern.data(),
                                       size - shift);
            volk_32fc_x2_multiply_32fc(d_product.data() + size - shift, spectrum.data(),
                                       pattern.data() + size - shift, shift);
            d_fft.inverse(d_product.data(), d_correlation.data());
            add_power(d_correlation, count + d_window, std::exchange(is_first, false),
                      d_correlated.values());
        }
    }
}

void training_correlator::add_power(const volk::vector<sample_t>& values, int count, bool is_first,
                                    float* power)
{
    volk_32fc_magnitude_squared_32f(is_first ? power : d_squares.data(), values.data(), count);
    if (!is_first) {
        volk_32f_x2_add_32f(power, power, d_squares.data(), count);
    }
}

void training_correlator::keep_best(int bin_shift, int alternative, float weight, int count)
{
    // Keeps the transform's rounding noise from scoring in digital silence.
    constexpr double least_energy = 1e-10;
    const auto frequency = static_cast<float>(two_pi * bin_shift / d_fft.size());
    d_correlated.prepare(count);
    for (int first = 0; first < count; first += sliding_sum::group) {
        if (d_correlated.most(first) <= d_least_score * d_received.least(first)) {
            continue;
        }
        double correlated = d_correlated.at(first);
        double received = d_received.at(first);
        for (int i = first; i < std::min(first + sliding_sum::group, count); ++i) {
            const double energy = std::max(received, least_energy);
            if (correlated > d_least_score * energy) {
                const auto score = static_cast<float>(weight * correlated / energy);
                d_peaks[i] =
                    score > d_peaks[i].score ? peak{score, frequency, alternative} : d_peaks[i];
            }
            correlated += d_correlated.change(i);
            received += d_received.change(i);
        }
    }
}

} // namespace gr::sparse_eq
