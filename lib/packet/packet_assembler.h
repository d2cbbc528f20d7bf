// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "packet/frame_codec.h"

namespace gr::sparse_eq
{

//! What the receiver measured on a frame, or on a packet.
struct link_report {
    double sample = 0;         //!< at which the first symbol's strongest echo peaks
    double frequency = 0;      //!< of the carrier, in radians a symbol
    double noise_variance = 0; //!< of an equalized symbol: the mean over streams and time
    int active_taps = 0;       //!< of all streams together
};

struct received_packet {
    byte_vector bytes;
    link_report report;
};

//! Joins fragments to packets. It holds one packet's bytes at most, whatever the headers say.
class packet_assembler
{
public:
    //! Whether the frame could be part of a packet: it starts one, or is the next of this one.
    bool wants(const packet_header& header) const;
    //! Whether decoded bytes are the fragment that the header announces.
    bool verifies(const packet_header& header, const byte_vector& checked) const;
    //! Takes a verified fragment of so many symbols, and gives the packet if that completes it.
    std::optional<received_packet> add(const packet_header& header, const byte_vector& checked,
                                       const link_report& report, int symbols);
    //! The frame's header was read, but its data will not be added.
    void lose(const packet_header& header);
    //! Nothing more will come of the present packet.
    void give_up();

    std::uint64_t damaged() const { return d_damaged; }

private:
    bool continues(const packet_header& header) const;

    //! Of the latest frame, while its packet has more.
    std::optional<packet_header> d_latest;
    //! Empty once a fragment is lost.
    received_packet d_packet;
    std::uint32_t d_check = 0;
    int d_symbols = 0;
    std::uint64_t d_damaged = 0;
};

} // namespace gr::sparse_eq
