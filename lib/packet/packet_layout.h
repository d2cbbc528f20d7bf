// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frame/frame_layout.h"
#include "packet/packet_header.h"

#include <string>

namespace gr::sparse_eq
{

//! [stream][symbol]
using symbol_rows = std::vector<std::vector<sample_t>>;

/*!
 * Where a packet's symbols go. A packet takes one or more of the waveform's frames:
 *
 *     | training | header | fragment 0, CRC | training | header | fragment 1, CRC |
 *
 * Probes stay where the waveform has them, and the last frame ends with its data.
 */
class packet_layout
{
public:
    static constexpr int header_symbols = 2 * (8 * packet_header::bytes + 6);
    static constexpr int check_bytes = 4;
    //! The index of the header's constellation.
    static constexpr int bpsk = 1;

    explicit packet_layout(const frame_format& waveform);

    //! The index of a named constellation. An empty name is the waveform's own.
    int constellation_index(const std::string& name) const;
    //! Whether a transmitter of this version could have sent the header.
    bool holds(const packet_header& header) const;

    //! The packet's bytes in a full frame.
    int frame_capacity(const packet_header& header) const;
    int fragments(const packet_header& header) const;
    //! The packet's bytes in this frame.
    int fragment_bytes(const packet_header& header) const;
    //! Symbols of each stream that carry the fragment and its CRC.
    int data_symbols(const packet_header& header) const;
    //! Symbols in this frame, training included.
    int frame_length(const packet_header& header) const;
    int header_end() const { return places[header_symbols - 1] + 1; }

    //! The longest frame, as the receiver is to see it.
    frame_layout frame;
    //! The places in it that hold no training: first the header's, then the data's.
    std::vector<int> places;
    //! At unit power, by their number in the header.
    std::vector<std::vector<sample_t>> constellations;
};

} // namespace gr::sparse_eq
