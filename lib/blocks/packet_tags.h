// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pmt/pmt.h>

namespace gr::sparse_eq
{

//! The ports and tags of the packet blocks. See docs/packets.md.
struct packet_names {
    pmt::pmt_t pdus = pmt::intern("pdus");
    pmt::pmt_t symbols = pmt::intern("symbols");
    pmt::pmt_t packet_len = pmt::intern("packet_len");
    pmt::pmt_t tx_sob = pmt::intern("tx_sob");
    pmt::pmt_t tx_eob = pmt::intern("tx_eob");
    pmt::pmt_t tx_time = pmt::intern("tx_time");
    //! Where a burst's echoes have died away, for a receiver in the same flowgraph. "tx_eob" cannot
    //! serve: filters hold back the last samples of a stream that pauses, and its tag with them.
    pmt::pmt_t rx_eob = pmt::intern("rx_eob");
};

inline const packet_names& packet_keys()
{
    static const packet_names names;
    return names;
}

} // namespace gr::sparse_eq
