// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/complex_array.h>

#include <algorithm>

namespace gr::sparse_eq
{

//! The first sample at which a channel's power, summed over all links, reaches this share of its
//! peak.
inline int first_lag_above(const complex_array<3>& channel, double share)
{
    std::vector<double> power(channel.extent(2));
    for (std::size_t i = 0; i < channel.values().size(); ++i) {
        power[i % power.size()] += std::norm(channel.values()[i]);
    }
    const double level = share * *std::max_element(power.begin(), power.end());
    return static_cast<int>(
        std::find_if(power.begin(), power.end(), [&](double each) { return each >= level; }) -
        power.begin());
}

} // namespace gr::sparse_eq
