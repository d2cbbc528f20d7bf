// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/blind_start.h"

#include "acquire/blind_stream.h"
#include "solve/row_kernels.h"

#include <numeric>
#include <optional>

namespace gr::sparse_eq
{
namespace
{

constexpr int shortest_span = 8;
constexpr int symbols_for_a_weight = 10;
//! Bounds the cost of an attempt.
constexpr int most_weights = 384;
//! Over the median power. A Gaussian sample passes it once in 1e9.
constexpr double click_power = 30;
//! The share of the input below which what is left of it is rounding, or the fit's own error.
constexpr double nothing_left = 1e-10;

//! A longer block can afford a longer equalizer, and is tried where a short one was not enough.
int span_for(int count, int inputs, const blind_link& link)
{
    const double wanted = std::sqrt(count) * std::max(16, link.max_delay_spread) / 24;
    // The nearer the symbols are to Gaussian, the less each says about the filter.
    const double worth = std::min(1.0, std::pow(link.shape.kurtosis(), 2));
    const int affordable =
        std::min(static_cast<int>(worth * count / symbols_for_a_weight), most_weights) / inputs;
    return std::max(shortest_span, std::min(static_cast<int>(wanted), affordable));
}

double energy_of(const complex_vector& values)
{
    return rows::dot(values.data(), values.data(), static_cast<int>(values.size())).real();
}

//! Takes out DC and clicks, either of which would rule the kurtosis, and scales to unit power.
//! Returns whether anything is left.
bool condition(complex_vector& samples)
{
    const auto count = static_cast<double>(samples.size());
    const auto median = [&](const auto& measure) {
        std::vector<double> values(samples.size());
        std::transform(samples.begin(), samples.end(), values.begin(), measure);
        const auto middle = values.begin() + static_cast<std::ptrdiff_t>(values.size() / 2);
        std::nth_element(values.begin(), middle, values.end());
        return *middle;
    };
    const complex_t centre(median([](complex_t y) { return y.real(); }),
                           median([](complex_t y) { return y.imag(); }));
    // About the median, half of the samples of clean BPSK are at no distance.
    const double limit =
        click_power * std::max(median([&](complex_t y) { return std::norm(y - centre); }),
                               median([](complex_t y) { return std::norm(y); }));
    std::replace_if(
        samples.begin(), samples.end(), [&](complex_t y) { return std::norm(y - centre) > limit; },
        centre);
    const double before = energy_of(samples);
    const complex_t mean = std::accumulate(samples.begin(), samples.end(), complex_t()) / count;
    for (complex_t& sample : samples) {
        sample -= mean;
    }
    const double energy = energy_of(samples);
    const bool is_live = energy > nothing_left * before;
    for (complex_t& sample : samples) {
        sample *= is_live ? std::sqrt(count / energy) : 0;
    }
    return is_live;
}

//! The sample phases of each antenna that is not silent.
branches read_block(const sample_queue& queue, std::int64_t first, int count, int sps)
{
    branches block;
    std::vector<sample_t> raw(static_cast<std::size_t>(count) * sps);
    for (int antenna = 0; antenna < queue.n_rx(); ++antenna) {
        queue.read(antenna, first * sps, count * sps, 1, raw.data());
        complex_vector samples(raw.begin(), raw.end());
        if (!condition(samples)) {
            continue;
        }
        for (int phase = 0; phase < sps; ++phase) {
            complex_vector& branch = block.emplace_back(count);
            for (int k = 0; k < count; ++k) {
                branch[k] = samples[k * sps + phase];
            }
        }
    }
    return block;
}

//! The least-squares channel from a stream's decisions to the block.
struct echoes {
    //! The block without them, from its symbol `skipped` on.
    branches residual;
    int skipped = 0;
    //! The symbol of the block, midway between the first and last echo of the first decision.
    int middle = 0;
    bool explain_all = false;
};

echoes fit_echoes(const blind_stream& stream, int span, int delay_spread)
{
    complex_vector sent = stream.decisions;
    for (std::size_t k = 0; k < sent.size(); ++k) {
        sent[k] *= stream.carrier.phasors[k];
    }
    // The strongest echo lies within the equalizer's span, and the others within reach of it.
    const int reach = std::min(delay_spread / 2 + 2, static_cast<int>(sent.size()) / 16);
    const int lags = span + 2 * reach;
    // An equalized tone holds a trace of the signal, which an exact fit would subtract as well.
    const double loading = stream.verdict == blind_verdict::locked ? 1e-6 : 0.1;
    const block_filter channel({std::move(sent)}, lags, loading);
    echoes found;
    found.skipped = lags - 1 - reach;
    std::vector<double> power(lags);
    double before = 0;
    double after = 0;
    for (const complex_vector& branch : stream.samples) {
        complex_vector& rest = found.residual.emplace_back(
            branch.begin() + found.skipped, branch.begin() + found.skipped + channel.length());
        const complex_vector taps = channel.fit(rest);
        before += energy_of(rest);
        rows::add_scaled(rest.data(), -1, channel.apply(taps).data(), channel.length());
        after += energy_of(rest);
        for (int lag = 0; lag < lags; ++lag) {
            power[lags - 1 - lag] += std::norm(taps[lag]);
        }
    }
    // Noise and other streams leave this much in every tap, and seldom four times as much.
    const double tap_noise = std::min(after / std::pow(channel.length(), 2),
                                      *std::max_element(power.begin(), power.end()) / 8);
    for (double& tap : power) {
        tap = std::max(tap - 4 * tap_noise, 0.0);
    }
    found.middle = middle_of_echoes(power, delay_spread) - reach;
    found.explain_all = after <= nothing_left * before;
    return found;
}

struct placed_stream {
    complex_vector decisions;
    int position; //!< in the block
};

//! What the streams have in common, with their echoes centred alike.
blind_result aligned(const std::vector<placed_stream>& streams, int lags)
{
    int begin = std::numeric_limits<int>::min();
    int end = std::numeric_limits<int>::max();
    for (const placed_stream& stream : streams) {
        begin = std::max(begin, stream.position);
        end = std::min(end, stream.position + static_cast<int>(stream.decisions.size()));
    }
    branches shared;
    complex_vector values;
    for (const placed_stream& stream : streams) {
        const auto first = stream.decisions.begin() + (begin - stream.position);
        const complex_vector own(first, first + (end - begin));
        for (const complex_vector& other : shared) {
            if (!are_distinct(own, other, lags)) {
                return {blind_verdict::too_few_streams};
            }
        }
        values.insert(values.end(), own.begin(), own.end());
        shared.push_back(own);
    }
    return {blind_verdict::locked,
            {{static_cast<int>(streams.size()), end - begin}, std::move(values)},
            begin};
}

/*!
 * A carrier is known only up to a rotation of the constellation onto itself from each symbol to
 * the next. Half of that rotation is what pi/4-QPSK and pi/2-BPSK do on purpose. Returns the
 * steady rotation, and makes carrier and decisions agree with it; or nothing if the carrier is out
 * of range.
 */
std::optional<double> settle_rotation(blind_stream& stream, const blind_link& link)
{
    const auto count = static_cast<int>(stream.decisions.size());
    const double step = two_pi / link.shape.symmetry();
    const auto offset_from = [&](double rotation) {
        return std::remainder(stream.carrier.frequency - rotation, step);
    };
    // With room for the estimate's own error.
    const double range = two_pi * link.max_carrier_offset + step / (2 * count);
    double rotation = link.rotation;
    if (rotation == 0 && link.shape.symmetry() <= 4 && std::abs(offset_from(0)) > range) {
        rotation = step / 2;
    }
    if (std::abs(offset_from(rotation)) > range) {
        return std::nullopt;
    }
    const double change = rotation + offset_from(rotation) - stream.carrier.frequency;
    const complex_vector ramp = phasors(change, count);
    for (int k = 0; k < count; ++k) {
        stream.carrier.phasors[k] *= ramp[k];
        stream.decisions[k] = link.shape.decide(sample_t(stream.decisions[k] / ramp[k]));
    }
    stream.carrier.frequency += change;
    return rotation;
}

} // namespace

int middle_of_echoes(const std::vector<double>& power, int delay_spread)
{
    const auto lags = static_cast<int>(power.size());
    const int width = std::min(delay_spread + 1, lags);
    int first = 0;
    const auto energy_from = [&](int lag) {
        return std::accumulate(power.begin() + lag, power.begin() + lag + width, 0.0);
    };
    for (int lag = 1; lag + width <= lags; ++lag) {
        first = energy_from(lag) > energy_from(first) ? lag : first;
    }
    const double clear = 0.01 * *std::max_element(&power[first], &power[first] + width);
    int last = first + width - 1;
    while (power[first] < clear) {
        ++first;
    }
    while (power[last] < clear) {
        --last;
    }
    return (first + last) / 2;
}

int shortest_blind_block(const blind_link& link, int n_rx)
{
    const auto points = static_cast<int>(link.shape.points().size());
    return std::max(
        {192 * link.n_tx, 12 * points, symbols_for_a_weight * shortest_span * n_rx * link.sps});
}

blind_result blind_start(const sample_queue& queue, std::int64_t first, int count,
                         const blind_link& link)
{
    branches block = read_block(queue, first, count, link.sps);
    if (block.empty()) {
        return {blind_verdict::silence};
    }
    const int span = span_for(count, static_cast<int>(block.size()), link);
    std::vector<placed_stream> streams;
    blind_result common;
    int skipped = 0;
    // A tone has a lower kurtosis than QAM, so it is found first. It is subtracted like a stream.
    bool met_interference = false;
    const auto failure = [&](blind_verdict verdict) -> blind_result {
        if (!streams.empty()) {
            return {blind_verdict::too_few_streams};
        }
        return {met_interference ? std::max(verdict, blind_verdict::predictable) : verdict};
    };
    while (static_cast<int>(streams.size()) < link.n_tx) {
        blind_stream stream = extract_stream(block, link.sps, span, link.shape);
        const bool is_data = stream.verdict == blind_verdict::locked;
        if (!is_data && (stream.verdict != blind_verdict::predictable ||
                         std::exchange(met_interference, true))) {
            return failure(stream.verdict);
        }
        const std::optional<double> rotation = is_data ? settle_rotation(stream, link) : 0;
        if (!rotation) {
            return {blind_verdict::carrier_too_far};
        }
        echoes found = fit_echoes(stream, span, link.max_delay_spread);
        common.clock_offset += stream.clock_offset;
        if (is_data) {
            common.frequency += stream.carrier.frequency / link.n_tx;
            common.rotation = *rotation;
            streams.push_back({std::move(stream.decisions), skipped + found.middle});
        }
        block = std::move(found.residual);
        skipped += found.skipped;
        const bool is_spent = found.explain_all || 4 * skipped > count;
        if (is_spent && static_cast<int>(streams.size()) < link.n_tx) {
            return failure(blind_verdict::silence);
        }
    }
    blind_result result = aligned(streams, span + link.max_delay_spread);
    result.position += first;
    result.frequency = common.frequency;
    result.rotation = common.rotation;
    result.clock_offset = common.clock_offset;
    return result;
}

} // namespace gr::sparse_eq
