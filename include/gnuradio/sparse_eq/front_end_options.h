// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

namespace gr::sparse_eq
{

//! What the front end is given, and the signal that it looks for.
struct front_end_options {
    //! Of the input, in Hz: 0.25 to 10000 samples a symbol, or with no pulse a whole 1 to 16.
    double sample_rate = 0;
    //! In Bd, above 0.
    double symbol_rate = 0;
    //! The transmitter's pulse, with its middle at the middle of the table and unit energy over
    //! time in symbols. At most 256 symbols long. Empty for samples that need no filter.
    std::vector<float> pulse = {};
    //! Entries of `pulse` in a symbol, 1 or more. It is interpolated linearly between them.
    double pulse_oversampling = 1;
    //! Output samples in a symbol, 1 to 16. With no pulse the rate stays as it is.
    int sps = 2;
    //! The carrier's place in the input, in Hz, within half the sample rate of 0.
    double carrier = 0;
    //! Antennas, 1 to 8.
    int n_rx = 1;
    //! Whether the inputs are floats, such as a receiver's audio.
    bool real_input = false;
    //! Symbols in the shortest burst that must not be taken for a click, 1 or more.
    int shortest_burst = 40;
};

} // namespace gr::sparse_eq
