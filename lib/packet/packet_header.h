// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "packet/channel_code.h"

#include <optional>

namespace gr::sparse_eq
{

constexpr int packet_format_version = 1;
constexpr int most_packet_bytes = 65535;

//! What every frame of a packet begins with. docs/packets.md gives its bits.
struct packet_header {
    static constexpr int bytes = 7;

    int version = packet_format_version;
    int constellation = 0; //!< index into packet_layout::constellations
    code_kind code = code_kind::convolutional;
    int length = 0;   //!< of the whole packet, in bytes
    int fragment = 0; //!< which of the packet's frames this is, from 0
};

byte_vector pack(const packet_header& header);
//! Nothing if the CRC fails. packet_layout::holds() judges the fields.
std::optional<packet_header> parse_header(const byte_vector& bytes);

} // namespace gr::sparse_eq
