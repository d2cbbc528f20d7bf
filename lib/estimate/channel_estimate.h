// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"

#include <gnuradio/sparse_eq/design.h>

namespace gr::sparse_eq
{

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

    void turn(double radians)
    {
        std::vector<complex_t> taps = model.channel.values();
        for (complex_t& tap : taps) {
            tap *= std::polar(1.0, radians);
        }
        model.channel = {model.channel.shape(), std::move(taps)};
    }
};

} // namespace gr::sparse_eq
