// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <optional>

namespace gr::sparse_eq
{

struct receiver_options {
    int n_rx = 1;
    int sps = 1;
    double max_loss_db = 0.25;
    //! Budget of one stream, both filters together.
    std::optional<int> max_taps = {};
    //! Feedforward span in samples. Left empty, it follows from max_delay_spread.
    std::optional<int> num_taps = {};
    //! How far to search, as a share of the symbol rate.
    double max_carrier_offset = 0.02;
    //! In Hz, for "rx_time" tags. 0 reads it from "rx_rate" tags.
    double sample_rate = 0;
    //! Redesign on a worker thread. A design is waited for only where old taps would lose the
    //! frame, as at the start of a link. The output then depends on timing.
    bool live = false;
};

} // namespace gr::sparse_eq
