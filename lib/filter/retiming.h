// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"

#include <cstddef>

namespace gr::sparse_eq
{

//! Symbol k is to be read at k + delay + drift * k symbol periods.
struct clock_course {
    double delay = 0;
    double drift = 0;

    bool is_nominal() const { return delay == 0 && drift == 0; }
    double delay_at(double symbol) const { return delay + drift * symbol; }
};

//! No clock is taken to be further off than this.
constexpr double largest_drift = 0.01;
//! Symbols by which retime() may read beyond the instants it is asked for.
constexpr int retiming_reach = 6;

/*!
 * Interpolates the sample phases of one antenna onto another clock, for symbols `first` on. Both
 * pointers are to phase 0 at symbol 0. No output's bits depend on `first` or `count`.
 * It needs a signal that fills at most 0.7 of the sampled band, and so sps >= 2.
 */
void retime(const sample_t* input, std::ptrdiff_t input_stride, sample_t* output,
            std::ptrdiff_t output_stride, int sps, const clock_course& clock, int first, int count);

} // namespace gr::sparse_eq
