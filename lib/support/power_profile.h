// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/complex_array.h>

#include <algorithm>

namespace gr::sparse_eq
{

//! The sample at which a channel's power, summed over all links, peaks.
inline int strongest_lag(const complex_array<3>& channel)
{
    std::vector<double> power(channel.extent(2));
    for (std::size_t i = 0; i < channel.values().size(); ++i) {
        power[i % power.size()] += std::norm(channel.values()[i]);
    }
    return static_cast<int>(std::max_element(power.begin(), power.end()) - power.begin());
}

} // namespace gr::sparse_eq
