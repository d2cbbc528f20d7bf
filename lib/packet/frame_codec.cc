// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/frame_codec.h"

#include <gnuradio/digital/crc.h>

#include <algorithm>

namespace gr::sparse_eq
{
namespace
{

constexpr int header_symbols = packet_layout::header_symbols;
constexpr int check_bytes = packet_layout::check_bytes;

void append_word(byte_vector& bytes, std::uint32_t word)
{
    for (int shift = 24; shift >= 0; shift -= 8) {
        bytes.push_back(static_cast<std::uint8_t>(word >> shift));
    }
}

int most_frame_bytes(const packet_layout& layout)
{
    constexpr std::size_t most_bits_per_symbol = 12;
    return static_cast<int>(
        std::min<std::size_t>(layout.places.size() * layout.frame.n_tx * most_bits_per_symbol / 8,
                              most_packet_bytes + check_bytes));
}

} // namespace

byte_vector with_check(const packet_header& header, byte_vector fragment, std::uint32_t previous)
{
    thread_local gr::digital::crc crc(32, 0x04C11DB7, 0xFFFFFFFF, 0xFFFFFFFF, true, true);
    byte_vector covered = pack(header);
    append_word(covered, previous);
    covered.insert(covered.end(), fragment.begin(), fragment.end());
    append_word(fragment, static_cast<std::uint32_t>(crc.compute(covered)));
    return fragment;
}

std::uint32_t check_of(const byte_vector& checked)
{
    std::uint32_t word = 0;
    for (auto byte = checked.end() - check_bytes; byte != checked.end(); ++byte) {
        word = word << 8 | *byte;
    }
    return word;
}

bool passes_check(const packet_header& header, const byte_vector& checked, std::uint32_t previous)
{
    return with_check(header, {checked.begin(), checked.end() - check_bytes}, previous) == checked;
}

frame_codec::frame_codec(const frame_format& waveform)
    : d_layout(waveform), d_code(most_frame_bytes(d_layout))
{
}

symbol_rows frame_codec::encode_packet(packet_header header, const byte_vector& packet)
{
    symbol_rows rows(d_layout.frame.n_tx);
    header.length = static_cast<int>(packet.size());
    auto next = packet.begin();
    std::uint32_t previous = 0;
    for (header.fragment = 0; next != packet.end(); ++header.fragment) {
        const auto end = next + d_layout.fragment_bytes(header);
        const byte_vector checked = with_check(header, {next, end}, previous);
        const symbol_rows frame = encode(header, checked);
        for (std::size_t t = 0; t < rows.size(); ++t) {
            rows[t].insert(rows[t].end(), frame[t].begin(), frame[t].end());
        }
        previous = check_of(checked);
        next = end;
    }
    return rows;
}

symbol_rows frame_codec::encode(const packet_header& header, const byte_vector& checked)
{
    const int n_tx = d_layout.frame.n_tx;
    const int length = d_layout.frame_length(header);
    symbol_rows rows(n_tx, std::vector<sample_t>(length));
    const known_symbols& known = *d_layout.frame.known;
    for (int t = 0; t < n_tx; ++t) {
        for (std::size_t i = 0; i < known.positions.size() && known.positions[i] < length; ++i) {
            rows[t][known.positions[i]] = known.symbols[i * n_tx + t];
        }
        // Every stream has the whole header, whitened differently.
        const bit_vector bits = d_code.encode(pack(header), code_kind::convolutional,
                                              header_symbols, t * header_symbols);
        for (int k = 0; k < header_symbols; ++k) {
            rows[t][d_layout.places[k]] = d_layout.constellations[packet_layout::bpsk][bits[k]];
        }
    }

    const auto& points = d_layout.constellations[header.constellation];
    const int width = bits_per_symbol(points);
    const int count = d_layout.data_symbols(header);
    const bit_vector bits = d_code.encode(checked, header.code, count * n_tx * width, data_phase());
    auto bit = bits.begin();
    for (int k = 0; k < count; ++k) {
        for (int t = 0; t < n_tx; ++t) {
            int index = 0;
            for (int b = 0; b < width; ++b) {
                index = index << 1 | *bit++;
            }
            rows[t][d_layout.places[header_symbols + k]] = points[index];
        }
    }
    return rows;
}

std::optional<packet_header> frame_codec::decode_header(const soft_frame& soft)
{
    std::vector<float> sum(header_symbols);
    std::vector<float> llrs(header_symbols);
    for (int t = 0; t < d_layout.frame.n_tx; ++t) {
        for (int k = 0; k < header_symbols; ++k) {
            const int place = d_layout.places[k];
            demap(soft.symbols[t][place], soft.variances[t][place],
                  d_layout.constellations[packet_layout::bpsk], &llrs[k]);
        }
        d_code.dewhiten(llrs, t * header_symbols);
        std::transform(sum.begin(), sum.end(), llrs.begin(), sum.begin(), std::plus<>());
    }
    return parse_header(d_code.decode(sum, code_kind::convolutional, packet_header::bytes));
}

byte_vector frame_codec::decode(const packet_header& header, const soft_frame& soft)
{
    const int n_tx = d_layout.frame.n_tx;
    const auto& points = d_layout.constellations[header.constellation];
    const int width = bits_per_symbol(points);
    const int count = d_layout.data_symbols(header);
    std::vector<float> llrs(static_cast<std::size_t>(count) * n_tx * width);
    float* next = llrs.data();
    for (int k = 0; k < count; ++k) {
        const int place = d_layout.places[header_symbols + k];
        for (int t = 0; t < n_tx; ++t, next += width) {
            demap(soft.symbols[t][place], soft.variances[t][place], points, next);
        }
    }
    d_code.dewhiten(llrs, data_phase());
    return d_code.decode(llrs, header.code, d_layout.fragment_bytes(header) + check_bytes);
}

} // namespace gr::sparse_eq
