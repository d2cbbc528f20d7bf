// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/feedback_kernels.h"

namespace gr::sparse_eq
{

/*!
 * Ends error propagation that would not end by itself. While its decisions are wrong, a DFE is the
 * recursive filter 1 / (1 + B(z)). A deep notch puts poles of that so near the unit circle that
 * some stray outside, and the output then rings far beyond the constellation. Weighting the taps
 * by rho^age for a while draws all poles in by rho.
 */
class feedback_damper
{
public:
    //! Takes a block's verdict. Returns whether it has changed the taps.
    bool watch(bool rings, int symbols, int reach, std::vector<kernels::stream_feedback>& taps)
    {
        return (rings || d_ringing_blocks > 0 || d_steps > 0) &&
               respond(rings, symbols, reach, taps);
    }
    //! Gives new taps the damping that is in force.
    void apply(int reach, std::vector<kernels::stream_feedback>& taps) const;

private:
    bool respond(bool rings, int symbols, int reach, std::vector<kernels::stream_feedback>& taps);

    int d_ringing_blocks = 0;
    int d_steps = 0;
    int d_symbols_left = 0;
};

} // namespace gr::sparse_eq
