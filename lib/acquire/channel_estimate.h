// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "track/link_course.h"

#include <gnuradio/sparse_eq/design.h>

namespace gr::sparse_eq
{

template <std::size_t Rank>
complex_array<Rank> scaled(const complex_array<Rank>& array, complex_t factor)
{
    std::vector<complex_t> values = array.values();
    for (complex_t& value : values) {
        value *= factor;
    }
    return {array.shape(), std::move(values)};
}

//! A channel, and the course on which it was seen. Its window opens at the course's origin.
struct channel_estimate : link_course {
    channel_model model;
    bool is_confirmed = false; //!< the model is the last frame's, and has been found to hold
    int alternative = 0;       //!< of the training that it was made from
};

} // namespace gr::sparse_eq
