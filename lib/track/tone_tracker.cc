// SPDX-License-Identifier: GPL-3.0-or-later
#include "track/tone_tracker.h"

#include "filter/vector_kernels.h"

#include <utility>

namespace gr::sparse_eq
{
namespace
{

constexpr int searched_rows = 256;
constexpr double memory = 3000;
constexpr double process_noise = 1 / (memory * memory * memory * memory);
//! A squared error this many times its variance means that the tone has changed.
constexpr double alarm = 12;
//! A tone weaker than this share of the noise is let go.
constexpr double negligible = 0.002;

trend_covariance after_fit(double symbols)
{
    return {4 / symbols, 6 / (symbols * symbols), 24 / (symbols * symbols * symbols)};
}

} // namespace

tone_tracker::tone_tracker(int sps) : d_search(searched_rows, sps)
{
    d_covariances.reserve(most_tones + 1);
}

void tone_tracker::start(link_course& course, double symbols)
{
    course.tones.reserve(most_tones + 1);
    d_covariances.assign(course.tones.size(), after_fit(symbols));
    d_covariances.front() = {1 / symbols, 0, 0};
    d_dc = course.tones.front().amplitude;
    d_state_age = 0;
    d_suspected.reset();
}

int tone_tracker::horizon() const
{
    double symbols = 1e6;
    for (auto each = d_covariances.begin() + 1; each != d_covariances.end(); ++each) {
        symbols = std::min(symbols, std::sqrt(0.01 / each->slope));
    }
    return static_cast<int>(symbols);
}

//! Sums of errors * conj(u), in the input's units and at the course's origin.
tone_tracker::amplitudes tone_tracker::measure(const link_course& course, const link_shape& shape,
                                               branches_view errors, int rows, int start,
                                               double frequency)
{
    const double per_input_symbol = frequency * shape.sps - course.frequency;
    const double per_symbol = per_input_symbol * (1 + course.clock.drift);
    d_phasor.assign(rows, 0);
    kernels::add_tone(
        d_phasor.data(), rows,
        std::polar(1.0, per_input_symbol * (start + course.clock.delay_at(start)) - course.phase),
        per_symbol);
    amplitudes sums{};
    for (int branch = 0; branch < shape.branches(); ++branch) {
        sums[branch / shape.sps] +=
            complex_t(kernels::dot(d_phasor.data(), errors[branch], rows)) *
            std::polar(course.gain / shape.sps, -per_symbol * (branch % shape.sps) / shape.sps);
    }
    return sums;
}

void tone_tracker::learn(link_course& course, const channel_tracker& tracker, const residual& seen,
                         int start)
{
    if (!(seen.weight() > 1)) {
        return;
    }
    const link_shape& shape = tracker.shape();
    const double centre = start + seen.centre();
    const double elapsed = std::max(d_state_age + centre, 1.0);
    d_state_age = -centre;
    for (std::size_t i = course.tones.size(); i-- > 0;) {
        tone& each = course.tones[i];
        amplitudes& estimate = i == 0 ? d_dc : each.amplitude;
        amplitudes errors =
            measure(course, shape, seen.weighted(), seen.padded_count(), start, each.frequency);
        double power = 0;
        double miss = 0;
        double lead = 0;
        double noise = 1;
        for (int r = 0; r < shape.n_rx; ++r) {
            errors[r] = errors[r] / seen.weight() + each.amplitude[r] - estimate[r];
            const double precision = tracker.precision(r) / (course.gain * course.gain);
            power += precision * std::norm(estimate[r]) / shape.n_rx;
            miss += precision * std::norm(errors[r]) / shape.n_rx;
            lead += precision * (errors[r] * std::conj(estimate[r])).imag() / shape.n_rx;
            noise = std::max(noise, seen.power(r) * tracker.precision(r));
        }
        if (!std::isfinite(miss + noise)) {
            continue;
        }
        trend_covariance& covariance = d_covariances[i];
        covariance.advance(elapsed, i == 0 ? 0 : process_noise);
        covariance.value += i == 0 ? elapsed / (memory * memory) : 0;
        const double variance = noise / seen.weight();
        if (miss > alarm * (covariance.value + variance)) {
            covariance.value += miss;
            covariance.cross += i == 0 ? 0 : miss / (2 * elapsed);
            covariance.slope += i == 0 ? 0 : miss / (2 * elapsed * elapsed);
        }
        const trend_covariance::gains gains = covariance.measure(variance);
        const double step = gains.slope * lead / (power + miss + 1e-30);
        for (int r = 0; r < shape.n_rx; ++r) {
            estimate[r] = (estimate[r] + gains.value * errors[r]) * std::polar(1.0, -step * centre);
        }
        each.frequency += step / shape.sps;
        if (i == 0) {
            each.amplitude = power > 4 * covariance.value ? d_dc : amplitudes{};
        } else if (power < negligible) {
            course.tones.erase(course.tones.begin() + static_cast<std::ptrdiff_t>(i));
            d_covariances.erase(d_covariances.begin() + static_cast<std::ptrdiff_t>(i));
        }
    }
}

bool tone_tracker::search(link_course& course, const channel_tracker& tracker, const residual& seen,
                          int start)
{
    const link_shape& shape = tracker.shape();
    const int rows = std::min(seen.count(), searched_rows);
    const auto found = course.tones.size() <= most_tones
                           ? d_search.find(seen.plain(), shape.n_rx, rows)
                           : std::nullopt;
    const auto suspected = std::exchange(d_suspected, std::nullopt);
    if (!found) {
        return false;
    }
    tone fresh{*found / (1 + course.clock.drift) + course.frequency / shape.sps};
    // So near a known tone, it is that tone's error.
    if (std::any_of(course.tones.begin(), course.tones.end(), [&](const tone& each) {
            return std::abs(std::remainder(each.frequency - fresh.frequency, two_pi)) <
                   M_PI / (rows * shape.sps);
        })) {
        return false;
    }
    if (!suspected ||
        std::abs(std::remainder(*suspected - fresh.frequency, two_pi)) > 2.0 / (rows * shape.sps)) {
        d_suspected = fresh.frequency;
        return true;
    }
    fresh.amplitude = measure(course, shape, seen.plain(), rows, start, fresh.frequency);
    for (complex_t& amplitude : fresh.amplitude) {
        amplitude /= rows;
    }
    course.tones.push_back(fresh);
    d_covariances.push_back(after_fit(rows / 2.0));
    return false;
}

} // namespace gr::sparse_eq
