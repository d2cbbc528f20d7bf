// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "packet/packet_layout.h"

namespace gr::sparse_eq
{

//! Equalized symbols from a frame's start on, at unit power, and the variance of each one's error.
struct soft_frame {
    symbol_rows symbols;
    std::vector<std::vector<float>> variances;

    int size() const { return symbols.empty() ? 0 : static_cast<int>(symbols.front().size()); }
};

/*!
 * The bytes that a frame carries: a fragment of a packet, then its CRC-32. The CRC also covers the
 * header and the CRC of the fragment before, so fragments of two packets never pass as one.
 */
byte_vector with_check(const packet_header& header, byte_vector fragment, std::uint32_t previous);
std::uint32_t check_of(const byte_vector& checked);
bool passes_check(const packet_header& header, const byte_vector& checked, std::uint32_t previous);

//! One frame of a packet, from bytes to symbols and back.
class frame_codec
{
public:
    explicit frame_codec(const frame_format& waveform);

    const packet_layout& layout() const { return d_layout; }

    //! All frames of a packet, with the header's constellation and code.
    symbol_rows encode_packet(packet_header header, const byte_vector& packet);
    //! The whole frame, training included.
    symbol_rows encode(const packet_header& header, const byte_vector& checked);
    //! From at least header_end() symbols. Nothing if its CRC fails.
    std::optional<packet_header> decode_header(const soft_frame& soft);
    //! The likeliest bytes, from at least frame_length() symbols. The layout must hold the header.
    byte_vector decode(const packet_header& header, const soft_frame& soft);

private:
    int data_phase() const { return d_layout.frame.n_tx * packet_layout::header_symbols; }

    packet_layout d_layout;
    channel_code d_code;
};

} // namespace gr::sparse_eq
