// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/timing_loop.h"

#include "filter/vector_kernels.h"

namespace gr::sparse_eq
{
namespace
{

using kernels::loop_block;

constexpr int longest_interval = 32768;
//! The timing may go astray by this many symbols between updates, 35 dB under the signal.
constexpr double tolerated_error = 0.01;
constexpr double sigmas_to_engage = 4;
//! Lets the drift wander by 1 ppm in a million symbols.
constexpr double drift_wander = 1e-18;
constexpr double largest_delay = 1024;

} // namespace

void timing_loop::restart(bool same_link, double delay, double drift)
{
    if (!same_link) {
        d_line.drift = 0;
        d_covariance.slope = 1e-7;
        d_engaged = false;
    }
    if (drift != 0 && (!d_engaged || std::abs(drift - d_line.drift) > 1e-4)) {
        d_line.drift = drift;
        d_covariance.slope = 1e-8;
        d_engaged = true;
    }
    d_line.delay = d_engaged ? delay : 0;
    d_covariance.value = 1e-4;
    d_covariance.cross = 0;
    d_course = d_engaged ? d_line : clock_course{};
    d_interval = std::clamp(static_cast<int>(tolerated_error / std::sqrt(d_covariance.slope)),
                            first_interval, longest_interval) /
                 loop_block * loop_block;
    d_pull = d_curvature = d_error = 0;
    d_measured = 0;
}

void timing_loop::measure(filter_driver& driver, const branch_store& samples, std::int64_t position,
                          int n_tx, int sps)
{
    std::array<sample_t, loop_block> errors;
    std::array<sample_t, loop_block> slopes;
    const std::ptrdiff_t stride = samples.stride();
    const int behind = driver.filter().behind();
    for (int t = 0; t < n_tx; ++t) {
        d_derivative.clear();
        for (const kernels::tap& tap : driver.filter().taps(t)) {
            const auto phase = (tap.offset - behind) / stride % sps;
            const std::ptrdiff_t later = phase + 1 < sps ? stride : 1 - (sps - 1) * stride;
            const std::ptrdiff_t earlier = phase > 0 ? -stride : (sps - 1) * stride - 1;
            const sample_t weight = tap.weight * (0.5F * static_cast<float>(sps));
            d_derivative.push_back({tap.offset + later, weight});
            d_derivative.push_back({tap.offset + earlier, -weight});
        }
        kernels::sparse_fir(samples.at(position - loop_block), d_derivative.data(),
                            static_cast<int>(d_derivative.size()), slopes.data(), loop_block);
        driver.decisions()->block_errors(t, errors.data());
        d_pull += kernels::dot(slopes.data(), errors.data(), loop_block).real();
        d_curvature += kernels::energy(slopes.data(), loop_block);
        d_error += kernels::energy(errors.data(), loop_block);
        d_measured += loop_block;
    }
}

void timing_loop::update(int elapsed)
{
    const double lag = std::min(elapsed, measured_blocks * loop_block) / 2.0;
    const double then = elapsed - lag;
    d_covariance.advance(then, drift_wander);
    d_line.delay = d_line.delay_at(then);
    if (d_measured > 0 && d_curvature > 0 && std::isfinite(d_curvature + d_error)) {
        const double variance = d_error / d_measured / (2 * d_curvature) + 1e-6;
        const double innovation =
            d_course.delay_at(then) - std::clamp(d_pull / d_curvature, -0.3, 0.3) - d_line.delay;
        // A measurement far off the line means that the drift has changed.
        const double excess = innovation * innovation - 12 * (d_covariance.value + variance);
        if (excess > 0) {
            d_covariance.value += excess;
            d_covariance.cross += excess / (2 * then);
            d_covariance.slope += excess / (2 * then * then);
        }
        const trend_covariance::gains gains = d_covariance.measure(variance);
        d_line.delay += gains.value * innovation;
        d_line.drift =
            std::clamp(d_line.drift + gains.slope * innovation, -largest_drift, largest_drift);
        d_engaged = d_engaged || d_line.drift * d_line.drift >
                                     sigmas_to_engage * sigmas_to_engage * d_covariance.slope;
    }
    d_covariance.advance(lag, drift_wander);
    d_line.delay = d_line.delay_at(lag);
    d_course = d_engaged ? d_line : clock_course{};

    const double unknown_drift =
        std::sqrt(d_covariance.slope) + (d_engaged ? 0 : std::abs(d_line.drift));
    d_interval =
        static_cast<int>(std::clamp<double>(tolerated_error / unknown_drift, first_interval,
                                            std::min(2 * d_interval, longest_interval))) /
        loop_block * loop_block;
    d_pull = d_curvature = d_error = 0;
    d_measured = 0;
}

int timing_loop::shed_delay()
{
    const int whole =
        std::abs(d_course.delay) > largest_delay ? static_cast<int>(d_course.delay) : 0;
    d_course.delay -= whole;
    d_line.delay -= whole;
    return whole;
}

} // namespace gr::sparse_eq
