// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/feedback_damper.h"

#include <utility>

namespace gr::sparse_eq
{
namespace
{

//! Shorter feedback soon meets a run of right decisions by chance.
constexpr int least_reach = 32;
//! A step takes this much, in nepers, off the oldest tap. More would itself cause errors.
constexpr float decay_of_a_step = 0.2F;
constexpr int most_steps = 3;
constexpr int reaches_of_damping = 2;

void damp(int steps, int reach, std::vector<kernels::stream_feedback>& taps)
{
    const float rate = -decay_of_a_step * static_cast<float>(steps) / static_cast<float>(reach);
    for (kernels::stream_feedback& stream : taps) {
        for (kernels::feedback_tap& tap : stream.older) {
            tap.weight *= std::exp(rate * static_cast<float>(tap.age));
        }
    }
}

} // namespace

void feedback_damper::apply(int reach, std::vector<kernels::stream_feedback>& taps) const
{
    if (d_steps > 0) {
        damp(d_steps, reach, taps);
    }
}

bool feedback_damper::respond(bool rings, int symbols, int reach,
                              std::vector<kernels::stream_feedback>& taps)
{
    d_ringing_blocks = rings && reach >= least_reach ? std::min(d_ringing_blocks + 1, 2) : 0;
    d_symbols_left = std::max(d_symbols_left - symbols, 0);
    const int steps = d_ringing_blocks == 2 ? (d_steps + 1) % (most_steps + 1) : 0;
    if (d_symbols_left > 0 || steps == d_steps) {
        return false;
    }
    damp(steps - std::exchange(d_steps, steps), reach, taps);
    d_symbols_left = steps > 0 ? reaches_of_damping * reach : 0;
    return true;
}

} // namespace gr::sparse_eq
