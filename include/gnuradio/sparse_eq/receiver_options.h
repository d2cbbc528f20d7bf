// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <optional>

namespace gr::sparse_eq
{

//! What the receiver is given, how much it may lose, and how far it searches.
struct receiver_options {
    //! Antennas, 1 to 8.
    int n_rx = 1;
    //! Samples per symbol, 1 to 16. A clock offset needs 2 or more.
    int sps = 1;
    //! Allowed MSE above the dense equalizer's, in dB, 0 or more.
    double max_loss_db = 0.25;
    //! Budget of one stream, both filters together, 1 or more. It wins over the loss limit.
    std::optional<int> max_taps = {};
    //! Feedforward span, 1 to 16384 samples. Left empty, it follows from max_delay_spread.
    std::optional<int> num_taps = {};
    //! How far to search, as a share of the symbol rate, 0 to 0.25.
    double max_carrier_offset = 0.02;
    //! Of the input, in Hz, for "rx_time" tags. 0 reads it from "rx_rate" tags.
    double sample_rate = 0;
    //! Redesign on a worker thread. A design is waited for only where old taps would lose the
    //! frame, as at the start of a link. The output then depends on timing.
    bool live = false;
};

} // namespace gr::sparse_eq
