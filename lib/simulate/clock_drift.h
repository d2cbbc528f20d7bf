// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"

#include <vector>

namespace gr::sparse_eq
{

//! Samples a band-limited stream again with a clock that is slightly off. It adds no delay.
class clock_drift
{
public:
    explicit clock_drift(double offset_ppm);

    //! Replaces the samples by those that they complete.
    void run(std::vector<sample_t>& samples);

    //! Input samples that an output waits for.
    static constexpr int reach = 8;

private:
    double d_rate_change;
    std::vector<float> d_filters;
    std::vector<sample_t> d_held;
    std::int64_t d_first_held = -reach;
    std::int64_t d_produced = 0;
};

} // namespace gr::sparse_eq
