// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/packet_decoder.h"

#include "filter/feedforward_filter.h"
#include "support/power_profile.h"

#include <numeric>

namespace gr::sparse_eq
{

packet_decoder::packet_decoder(const frame_format& waveform, const receiver_options& options)
    : d_codec(waveform), d_options(options), d_samples(options.n_rx)
{
    restart();
}

void packet_decoder::restart()
{
    const frame_layout& frame = d_codec.layout().frame;
    d_core.emplace(frame, d_options);
    // A frame at the very start needs room for the channel window that opens before it.
    const int lead = (frame.max_delay_spread + 16) * d_options.sps;
    const std::vector<sample_t> zeros(lead);
    d_core->samples().push(std::vector(d_options.n_rx, zeros.data()).data(), lead);
    d_core_origin = d_samples.end() - lead;
}

void packet_decoder::push(const sample_t* const* inputs, int count)
{
    d_core->samples().push(inputs, count);
    d_samples.push(inputs, count);
    drain();
    const std::int64_t settled = d_core_origin + d_core->settled() * d_options.sps;
    d_samples.discard_before(d_open ? std::min(settled, d_place.sample) : settled);
}

void packet_decoder::flush()
{
    d_core->samples().finish();
    drain();
    drop_frame();
    d_assembler.give_up();
    restart();
}

std::optional<received_packet> packet_decoder::next()
{
    if (d_packets.empty()) {
        return std::nullopt;
    }
    received_packet packet = std::move(d_packets.front());
    d_packets.pop_front();
    return packet;
}

void packet_decoder::drain()
{
    while (const auto chunk = d_core->next()) {
        add(*chunk);
    }
}

void packet_decoder::add(const received_chunk& chunk)
{
    if (chunk.index == 0) {
        drop_frame();
        open_frame(chunk);
    }
    if (!d_open) {
        return;
    }
    const packet_layout& layout = d_codec.layout();
    for (int t = 0; t < layout.frame.n_tx; ++t) {
        d_soft.symbols[t].insert(d_soft.symbols[t].end(), chunk.soft[t].begin(),
                                 chunk.soft[t].end());
        d_soft.variances[t].resize(
            d_soft.symbols[t].size(),
            chunk.blank ? 1 : static_cast<float>(output_noise_variance(chunk.taps, t)));
    }
    if (!chunk.blank) {
        d_report.frequency = chunk.estimate.frequency;
        d_place.frequency = chunk.estimate.frequency;
        d_report.active_taps =
            std::accumulate(chunk.taps.active_taps.begin(), chunk.taps.active_taps.end(), 0);
    }
    if (!d_header && d_soft.size() >= layout.header_end()) {
        read_header();
    }
    if (d_header && d_soft.size() >= layout.frame_length(*d_header)) {
        close_frame();
    }
}

void packet_decoder::open_frame(const received_chunk& chunk)
{
    d_open = !chunk.blank;
    d_soft.symbols.assign(d_codec.layout().frame.n_tx, {});
    d_soft.variances.assign(d_codec.layout().frame.n_tx, {});
    if (d_open) {
        const complex_array<3>& channel = chunk.estimate.model.channel;
        d_place.sample = d_core_origin + chunk.estimate.position * d_options.sps;
        d_place.window = ceil_div(channel.extent(2), d_options.sps);
        d_report.sample = static_cast<double>(d_place.sample + first_lag_above(channel, 1));
    }
}

void packet_decoder::read_header()
{
    const auto header = d_codec.decode_header(d_soft);
    if (header && header->version != packet_format_version) {
        d_foreign_version = header->version;
    }
    if (header && d_codec.layout().holds(*header)) {
        d_header = header;
    }
    if (!d_header || !d_assembler.wants(*d_header)) {
        drop_frame();
    }
}

void packet_decoder::close_frame()
{
    const packet_layout& layout = d_codec.layout();
    const packet_header header = *d_header;
    const int length = layout.frame_length(header);
    d_shown.resize(layout.data_symbols(header));
    for (std::size_t k = 0; k < d_shown.size(); ++k) {
        d_shown[k] = d_soft.symbols[0][layout.places[packet_layout::header_symbols + k]];
    }
    if (const auto checked = decode_data(header)) {
        double sum = 0;
        for (const auto& row : d_soft.variances) {
            sum += std::accumulate(row.begin(), row.begin() + length, 0.0);
        }
        d_report.noise_variance = sum / length / layout.frame.n_tx;
        if (auto packet = d_assembler.add(header, *checked, d_report, length)) {
            d_packets.push_back(*std::move(packet));
        }
        d_header.reset();
    }
    drop_frame();
}

//! Only a frame that fails its CRC pays for turbo equalization, and only while that helps.
std::optional<byte_vector> packet_decoder::decode_data(const packet_header& header)
{
    constexpr int most_passes = 6;
    byte_vector checked = d_codec.decode(header, d_soft);
    if (d_assembler.verifies(header, checked)) {
        return checked;
    }
    const frame_layout& frame = d_codec.layout().frame;
    const int length = d_codec.layout().frame_length(header);
    if (header.code == code_kind::none ||
        !turbo_equalizer::can_fit(frame, d_place.window, length)) {
        return std::nullopt;
    }
    turbo_equalizer equalizer(frame, d_samples, d_options.sps, d_place, length);
    for (int pass = 0; pass < most_passes; ++pass) {
        const byte_vector before = std::exchange(
            checked, d_codec.decode(header, equalizer.equalize(d_codec.encode(header, checked))));
        if (d_assembler.verifies(header, checked)) {
            return checked;
        }
        if (checked == before) {
            break;
        }
    }
    return std::nullopt;
}

void packet_decoder::drop_frame()
{
    if (d_header) {
        d_assembler.lose(*d_header);
    }
    d_header.reset();
    d_open = false;
}

} // namespace gr::sparse_eq
