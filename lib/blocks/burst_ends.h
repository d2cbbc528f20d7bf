// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"

#include <gnuradio/tags.h>

#include <optional>
#include <set>

namespace gr::sparse_eq
{

/*!
 * Finds the ends of tagged bursts: "rx_eob" or "tx_eob" on the last sample, or "packet_len" on the
 * first. The pieces of a continuous stream may carry "packet_len" too, so such an end is sure only
 * if the signal dies away before it.
 */
class burst_ends
{
public:
    burst_ends(int n_rx, int sps) : d_n_rx(n_rx), d_tail_length(4 * sps) {}

    //! A tag may be shown more than once, but no later than its sample passes.
    void observe(const gr::tag_t& tag);
    //! How many of the next samples lie before the next end.
    int before_next_end(int count) const;
    //! Takes no more than that many. If they end a burst, returns whether it has surely ended.
    std::optional<bool> pass(const sample_t* const* inputs, int count);

private:
    int d_n_rx;
    int d_tail_length;
    std::set<std::pair<std::uint64_t, bool>> d_ends; //!< with whether each is in doubt
    std::uint64_t d_passed = 0;
    std::uint64_t d_burst_start = 0;
    double d_energy = 0;
    double d_tail_energy = 0;
};

} // namespace gr::sparse_eq
