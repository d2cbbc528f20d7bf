// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "front_end/front_end_kernels.h"

#include <boost/align/aligned_allocator.hpp>

#include <vector>

namespace gr::sparse_eq
{

/*!
 * A polyphase filter for any ratio of rates, with no delay:
 *
 *     y[n] = sum over m of x[m] p(m - n step)
 *
 * Time is counted in fixed point, so no output depends on how the input is split into calls.
 */
class resampler
{
public:
    struct response {
        std::vector<float> table; //!< p, with time 0 at its middle
        double entries_per_sample;
        double resolution; //!< in input samples: n step is rounded to a grid at least this fine
    };

    resampler(int n_rx, double step, const response& filter);

    //! Adds so many samples to the input, to be written at newest(). All output must be taken
    //! first.
    void extend(int count);
    sample_t* newest(int antenna, int count) { return &d_samples[antenna][d_filled - count]; }
    //! Input samples so far.
    std::int64_t taken() const { return d_first + d_filled; }
    //! Makes every output before the input's end available, as if zeros followed.
    void flush();

    int available() const;
    void produce(sample_t* const* outputs, int count);

    //! The first output that does not lie before this input.
    std::int64_t output_at(std::int64_t input) const;
    //! How far an output lies after an input, in input samples.
    double lag(std::int64_t output, std::int64_t input) const;

private:
    void tabulate(const response& filter);

    std::int64_t d_step; //!< fixed point
    int d_half;          //!< taps before time 0
    std::vector<sample_t, boost::alignment::aligned_allocator<sample_t, 64>> d_taps;
    kernels::filter_bank d_bank{};
    std::vector<std::vector<sample_t>> d_samples;
    std::int64_t d_first; //!< index of d_samples[r][0] in the input
    int d_filled;
    std::int64_t d_place = 0; //!< of the next output's window in d_samples, fixed point
    bool d_flushed = false;
};

} // namespace gr::sparse_eq
