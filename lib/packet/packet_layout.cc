// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/packet_layout.h"

#include "frame/modulation.h"
#include "support/constellation.h"

#include <array>
#include <string_view>

namespace gr::sparse_eq
{
namespace
{

//! A frame with less room is lengthened, or the header would take most of it.
constexpr int least_room = 1024;

constexpr std::array<std::string_view, 7> constellation_names{"",      "bpsk",  "qpsk",  "8psk",
                                                              "16qam", "64qam", "256qam"};

int gray(int place) { return place ^ (place >> 1); }

std::vector<sample_t> gray_qam(int side)
{
    std::vector<complex_t> points(static_cast<std::size_t>(side) * side);
    for (int i = 0; i < side; ++i) {
        for (int q = 0; q < side; ++q) {
            points[gray(i) * side + gray(q)] = complex_t(2 * i - side + 1, 2 * q - side + 1);
        }
    }
    return unit_constellation(points);
}

std::vector<sample_t> gray_psk(int order)
{
    std::vector<complex_t> points(order);
    for (int place = 0; place < order; ++place) {
        points[gray(place)] = std::polar(1.0, 2 * M_PI * place / order);
    }
    return unit_constellation(points);
}

//! Packets have their own whitening and segments, so only the training stays scrambled.
frame_layout plain(const frame_format& waveform)
{
    frame_layout layout(waveform);
    require(layout.frame_length > 0, "packets need a waveform with a frame_length");
    require(!layout.constellation.empty(), "packets need a waveform with a constellation");
    require(!layout.known->positions.empty(), "packets need a waveform with training");
    require(layout.rotation == 0 && layout.pilot == 0.0F,
            "packets cannot use a waveform with a rotation or a pilot");
    const frame_layout sent = as_sent(layout);
    layout.known = sent.known;
    layout.sync_word = sent.sync_word;
    layout.scrambling.clear();
    layout.alternatives.clear();
    return layout;
}

//! The waveform's frame, repeated until there is room. Payload takes the place of the repeats'
//! longest training, so that the receiver does not take them for new frames.
frame_layout lengthened(const frame_format& waveform)
{
    frame_layout layout = plain(waveform);
    const known_symbols& once = *layout.known;
    const int period = layout.frame_length;
    const int sync_word_end = layout.sync_word_offset + layout.sync_word.extent(1);
    known_symbols known = once;
    while (layout.frame_length - static_cast<int>(known.positions.size()) < least_room) {
        for (std::size_t i = 0; i < once.positions.size(); ++i) {
            if (once.positions[i] < layout.sync_word_offset || once.positions[i] >= sync_word_end) {
                known.positions.push_back(layout.frame_length + once.positions[i]);
                const sample_t* const symbols = &once.symbols[i * layout.n_tx];
                known.symbols.insert(known.symbols.end(), symbols, symbols + layout.n_tx);
            }
        }
        layout.frame_length += period;
    }
    layout.known = std::make_shared<known_symbols>(std::move(known));
    return layout;
}

} // namespace

packet_layout::packet_layout(const frame_format& waveform) : frame(lengthened(waveform))
{
    // The header's BPSK lies on two of QPSK's points.
    const std::vector<sample_t> qpsk = gray_qam(2);
    constellations = {frame.constellation, {qpsk[0], qpsk[3]}, qpsk,        gray_psk(8),
                      gray_qam(4),         gray_qam(8),        gray_qam(16)};

    const std::size_t most_places =
        header_symbols + coded_bits(code_kind::convolutional, most_packet_bytes + check_bytes);
    auto known = frame.known->positions.begin();
    for (int place = 0; place < frame.frame_length && places.size() < most_places; ++place) {
        if (known != frame.known->positions.end() && *known == place) {
            ++known;
        } else {
            places.push_back(place);
        }
    }
    frame.constellations = constellations;
    frame.segments = {{0, header_end(), bpsk}};
}

int packet_layout::constellation_index(const std::string& name) const
{
    const auto index = std::find(constellation_names.begin(), constellation_names.end(), name) -
                       constellation_names.begin();
    require(index < static_cast<int>(constellation_names.size()),
            "constellation is '{}', but packets can have bpsk, qpsk, 8psk, 16qam, 64qam, 256qam or "
            "the waveform's own",
            name);
    require(bits_per_symbol(constellations[index]) > 0,
            "the waveform's constellation has {} points, but bits need a power of two: name "
            "another constellation",
            constellations[index].size());
    return static_cast<int>(index);
}

bool packet_layout::holds(const packet_header& header) const
{
    return header.version == packet_format_version &&
           header.constellation < static_cast<int>(constellations.size()) &&
           bits_per_symbol(constellations[header.constellation]) > 0 &&
           header.code <= code_kind::convolutional && header.fragment < fragments(header);
}

int packet_layout::frame_capacity(const packet_header& header) const
{
    const int symbols = (static_cast<int>(places.size()) - header_symbols) * frame.n_tx;
    return bytes_within(header.code,
                        symbols * bits_per_symbol(constellations[header.constellation])) -
           check_bytes;
}

int packet_layout::fragments(const packet_header& header) const
{
    return (header.length + frame_capacity(header) - 1) / frame_capacity(header);
}

int packet_layout::fragment_bytes(const packet_header& header) const
{
    const int capacity = frame_capacity(header);
    return std::min(capacity, header.length - header.fragment * capacity);
}

int packet_layout::data_symbols(const packet_header& header) const
{
    if (header.fragment + 1 < fragments(header)) {
        return static_cast<int>(places.size()) - header_symbols;
    }
    const int bits = frame.n_tx * bits_per_symbol(constellations[header.constellation]);
    const int needed =
        (coded_bits(header.code, fragment_bytes(header) + check_bytes) + bits - 1) / bits;
    // Silence before a midamble would look like a fade to the receiver.
    const auto before_sync_word =
        std::lower_bound(places.begin(), places.end(), frame.sync_word_offset) - places.begin();
    return std::max(needed, static_cast<int>(before_sync_word) - header_symbols);
}

int packet_layout::frame_length(const packet_header& header) const
{
    if (header.fragment + 1 < fragments(header)) {
        return frame.frame_length;
    }
    return std::max(places[header_symbols + data_symbols(header) - 1] + 1,
                    frame.sync_word_offset + frame.sync_word.extent(1));
}

} // namespace gr::sparse_eq
