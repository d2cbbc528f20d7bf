// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/phase_loop.h"

#include "filter/loop_kernels.h"

#include <algorithm>

namespace gr::sparse_eq
{
namespace
{

constexpr int blocks_before_coasting = 32;
constexpr int longest_coast = 4096;
constexpr double drift_smoothing = 0.25;
constexpr double alarm_sigmas = 4.5;
//! Radians a block. Beyond this one turn no longer serves a whole block.
constexpr double largest_frequency = 0.5;

//! exp(-j angle), cheaply for the small angles of a locked loop.
std::complex<double> turn_back(double angle)
{
    if (std::abs(angle) > 0.1) {
        return std::polar(1.0, -angle);
    }
    const double square = angle * angle;
    return {1 - square * (1.0 / 2 - square * (1.0 / 24 - square * (1.0 / 720))),
            -angle * (1 - square * (1.0 / 6 - square * (1.0 / 120)))};
}

} // namespace

void phase_loop::line::add(double measured)
{
    count = std::min(count + 1, 2.0 * longest_coast);
    const double miss = measured - (phase + slope);
    const double share = 1 / (count * (count + 1));
    phase += slope + 2 * (2 * count - 1) * share * miss;
    slope += count > 1 ? 6 * share * miss : 0;
}

void phase_loop::set_bandwidth(double bandwidth)
{
    // The usual second-order gains, critically damped.
    const double natural = bandwidth * kernels::loop_block / 1.25;
    const double scale = 4 * natural / ((1 + natural) * (1 + natural));
    d_phase_gain = scale;
    d_frequency_gain = scale * natural;
    d_coast_left = 0;
    d_line = {};
}

void phase_loop::set_noise(double variance)
{
    d_alarm = alarm_sigmas * std::sqrt(variance * drift_smoothing / (2 - drift_smoothing));
}

void phase_loop::reset()
{
    d_phase = d_frequency = d_drift = 0;
    d_turn = d_advance = 1;
    d_line = {};
    d_coast_left = 0;
}

void phase_loop::foresee(sample_t* turns, int blocks) const
{
    std::complex<double> turn = d_turn;
    for (int i = 0; i < blocks; ++i) {
        turns[i] = sample_t(turn);
        turn *= d_advance;
    }
}

bool phase_loop::update(double lead)
{
    lead = std::clamp(lead, -1.0, 1.0);
    const double measured = d_phase + lead;
    const bool coasting = d_coast_left > 0;
    const double miss = coasting ? lead : measured - (d_line.phase + d_line.slope);
    d_drift += drift_smoothing * ((d_line.count > 4 ? miss : 0) - d_drift);
    if (std::abs(d_drift) > d_alarm) {
        d_line = {};
        d_drift = 0;
        d_coast_left = 0;
    }
    d_line.add(measured);

    if (d_coast_left > 1) {
        --d_coast_left;
        d_phase += d_frequency;
        d_turn *= d_advance;
        return true;
    }
    if (d_line.count >= blocks_before_coasting) {
        d_coast_left = std::min(static_cast<int>(d_line.count) / 2, longest_coast);
        steer(d_line.phase + d_line.slope - d_phase, d_line.slope);
        d_advance = std::polar(1.0, -d_frequency);
    } else {
        const double frequency = d_frequency + d_frequency_gain * lead;
        steer(frequency + d_phase_gain * lead, frequency);
    }
    return false;
}

void phase_loop::steer(double phase_change, double frequency)
{
    d_frequency = std::clamp(frequency, -largest_frequency, largest_frequency);
    d_turn *= turn_back(phase_change);
    d_turn *= 1.5 - 0.5 * std::norm(d_turn);
    // Only differences matter, so the phases are counted from the present one.
    d_line.phase -= d_phase + phase_change;
    d_phase = 0;
}

} // namespace gr::sparse_eq
