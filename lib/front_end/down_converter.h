// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "front_end/click_blanker.h"
#include "front_end/resampler.h"

#include <gnuradio/sparse_eq/front_end_options.h>

namespace gr::sparse_eq
{

//! The front end's work: click blanker -> mixer -> matched filter and resampler. Clicks go first,
//! since the filter would spread each over its whole length.
class down_converter
{
public:
    explicit down_converter(const front_end_options& options);

    int sps() const { return d_sps; }
    //! Input samples for each output.
    double step() const { return d_step; }

    //! Only while no output is available, and at most 2^20 samples.
    void push(const sample_t* const* inputs, int count);
    //! Makes every output before the input's end available. More may be pushed once it is taken.
    void flush();

    int available() const { return d_filter.available(); }
    void produce(sample_t* const* outputs, int count) { d_filter.produce(outputs, count); }
    const resampler& timing() const { return d_filter; }

private:
    //! The mixer's phase is worked out afresh from the sample's index this often.
    static constexpr int mixer_stride = 512;

    void mix(const sample_t* const* inputs, int count);

    int d_n_rx;
    int d_sps;
    double d_step;
    double d_carrier; //!< cycles a sample
    std::array<sample_t, mixer_stride> d_phasors;
    click_blanker d_blanker;
    resampler d_filter;
};

} // namespace gr::sparse_eq
