// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/tags.h>

#include <optional>

namespace gr::sparse_eq
{

//! Reads a radio's rx_time, rx_rate and rx_freq tags. A radio marks no overflow: a gap shows only
//! as a time stamp that disagrees with the count of samples.
class stream_clock
{
public:
    //! With a rate of 0, the rate is that of the latest rx_rate tag.
    explicit stream_clock(double sample_rate);

    //! Returns whether the stream is broken at this tag: by lost samples, a retune or a new rate.
    bool observe(const gr::tag_t& tag);

    //! An rx_time value, or null while time or rate is unknown.
    pmt::pmt_t time_at(double sample) const;
    //! In Hz, or 0 while unknown.
    double rate() const { return d_fixed_rate > 0 ? d_fixed_rate : d_tagged_rate.value_or(0); }

private:
    struct stamp {
        std::uint64_t sample;
        std::uint64_t seconds;
        double fraction;
    };

    bool is_gap(double excess_samples);

    double d_fixed_rate;
    double d_jitter = 0; //!< samples
    std::optional<double> d_tagged_rate;
    std::optional<double> d_frequency;
    std::optional<stamp> d_stamp;
};

} // namespace gr::sparse_eq
