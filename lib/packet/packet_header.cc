// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/packet_header.h"

#include <gnuradio/digital/crc.h>

namespace gr::sparse_eq
{
namespace
{

constexpr int field_bytes = packet_header::bytes - 2;

//! CRC-16/CCITT-FALSE, under which a header of zeros is not valid.
std::uint64_t check_of(const byte_vector& bytes)
{
    thread_local gr::digital::crc crc(16, 0x1021, 0xFFFF, 0, false, false);
    return crc.compute(bytes.data(), field_bytes);
}

} // namespace

byte_vector pack(const packet_header& header)
{
    const auto byte = [](auto value) { return static_cast<std::uint8_t>(value & 0xFF); };
    byte_vector bytes{byte(header.version << 4 | header.constellation),
                      byte(static_cast<int>(header.code) << 4 | header.fragment >> 8),
                      byte(header.fragment), byte(header.length >> 8), byte(header.length)};
    const std::uint64_t check = check_of(bytes);
    bytes.push_back(byte(check >> 8));
    bytes.push_back(byte(check));
    return bytes;
}

std::optional<packet_header> parse_header(const byte_vector& bytes)
{
    const auto word = [&](int at) { return bytes[at] << 8 | bytes[at + 1]; };
    if (bytes.size() != packet_header::bytes ||
        check_of(bytes) != static_cast<std::uint64_t>(word(field_bytes))) {
        return std::nullopt;
    }
    return packet_header{bytes[0] >> 4, bytes[0] & 15, static_cast<code_kind>(bytes[1] >> 4),
                         word(3), word(1) & 0xFFF};
}

} // namespace gr::sparse_eq
