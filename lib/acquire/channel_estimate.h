// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"

#include <gnuradio/sparse_eq/design.h>

namespace gr::sparse_eq
{

template <std::size_t Rank>
complex_array<Rank> turned(const complex_array<Rank>& array, double radians)
{
    const complex_t turn = std::polar(1.0, radians);
    std::vector<complex_t> values = array.values();
    for (complex_t& value : values) {
        value *= turn;
    }
    return {array.shape(), std::move(values)};
}

//! With n counted from sample position * sps, the stream is
//! dc + exp(j * frequency * n / sps) * (what the model gives).
struct channel_estimate {
    std::int64_t position = 0; //!< symbols
    channel_model model;
    double frequency = 0; //!< radians a symbol
    std::vector<complex_t> dc;

    //! The same estimate, with its origin so many symbols later.
    void move_origin(int symbols)
    {
        position += symbols;
        turn(frequency * symbols);
    }

    void turn(double radians) { model.channel = turned(model.channel, radians); }
};

} // namespace gr::sparse_eq
