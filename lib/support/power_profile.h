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

//! Whether the symbols arrive as their conjugates. No IQ imbalance makes an image this strong.
inline bool is_mirrored(const complex_array<3>& channel, const complex_array<3>& conjugate_channel)
{
    const auto energy = [](const complex_array<3>& taps) {
        double sum = 0;
        for (const auto tap : taps.values()) {
            sum += std::norm(tap);
        }
        return sum;
    };
    return !conjugate_channel.empty() && energy(conjugate_channel) > 4 * energy(channel);
}

} // namespace gr::sparse_eq
