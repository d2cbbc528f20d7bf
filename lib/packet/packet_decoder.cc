// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/packet_decoder.h"

#include "packet/phase_ramp.h"
#include "support/power_profile.h"

#include <numeric>

namespace gr::sparse_eq
{
namespace
{

void append(const received_chunk& chunk, soft_frame& frame)
{
    for (std::size_t t = 0; t < chunk.soft.size(); ++t) {
        const auto first = static_cast<std::ptrdiff_t>(frame.symbols[t].size());
        frame.symbols[t].insert(frame.symbols[t].end(), chunk.soft[t].begin(), chunk.soft[t].end());
        std::vector<float>& variances = frame.variances[t];
        variances.resize(frame.symbols[t].size(), 1);
        for (std::size_t i = 0; !chunk.blank && i < chunk.variances.size(); ++i) {
            const bool is_last = i + 1 == chunk.variances.size();
            std::fill(variances.begin() + first + chunk.variances[i].first,
                      is_last ? variances.end()
                              : variances.begin() + first + chunk.variances[i + 1].first,
                      chunk.variances[i].variance[t]);
        }
    }
}

} // namespace

packet_decoder::packet_decoder(const frame_format& waveform, const receiver_options& options)
    : d_codec(waveform), d_sps(options.sps), d_core(d_codec.layout().frame, options),
      d_samples(options.n_rx), d_lead((waveform.max_delay_spread + 16) * options.sps)
{
    d_core.set_header_reader(this);
    const std::vector<sample_t> zeros(d_lead);
    push(std::vector(options.n_rx, zeros.data()).data(), d_lead);
}

void packet_decoder::push(const sample_t* const* inputs, int count)
{
    d_core.push(inputs, count);
    d_samples.push(inputs, count);
    drain();
    const std::int64_t settled = d_core.settled() * d_sps;
    d_samples.discard_before(d_open ? std::min(settled, d_place.sample) : settled);
}

void packet_decoder::pause()
{
    d_core.end_burst(false);
    drain();
}

void packet_decoder::interrupt()
{
    d_core.end_burst(true);
    drain();
    d_core.mark_gap(d_samples.end());
    drop_frame();
    d_assembler.give_up();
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
    while (const received_chunk* const chunk = d_core.next()) {
        add(*chunk);
    }
}

std::optional<frame_extent> packet_decoder::read(const symbol_rows& soft, double noise_variance)
{
    const std::vector variances(soft.front().size(), static_cast<float>(noise_variance));
    const auto header = d_codec.decode_header({soft, std::vector(soft.size(), variances)});
    if (header && header->version != packet_format_version) {
        d_foreign_version = header->version;
    }
    if (!header || !d_codec.layout().holds(*header)) {
        return std::nullopt;
    }
    d_just_read = header;
    return frame_extent{d_codec.layout().frame_length(*header), header->constellation};
}

void packet_decoder::add(const received_chunk& chunk)
{
    const auto header = std::exchange(d_just_read, std::nullopt);
    if (chunk.index == 0) {
        drop_frame();
        open_frame(chunk);
    }
    if (!d_open) {
        return;
    }
    append(chunk, d_soft);
    if (!chunk.blank) {
        d_report.frequency = d_place.frequency = chunk.course.frequency;
        d_report.active_taps =
            std::accumulate(chunk.taps->active_taps.begin(), chunk.taps->active_taps.end(), 0);
    }
    if (header) {
        d_header = header;
        if (!d_assembler.wants(*header)) {
            drop_frame();
        }
    }
    if (d_header && d_soft.size() >= d_codec.layout().frame_length(*d_header)) {
        close_frame();
    } else if (d_open && !d_header && d_soft.size() >= header_end()) {
        drop_frame();
        d_core.search_again();
    }
}

void packet_decoder::open_frame(const received_chunk& chunk)
{
    d_open = !chunk.blank;
    d_soft.symbols.assign(d_codec.layout().frame.n_tx, {});
    d_soft.variances.assign(d_codec.layout().frame.n_tx, {});
    if (d_open) {
        d_place.sample = chunk.course.position * d_sps;
        d_place.window = ceil_div(chunk.model->channel.extent(2), d_sps);
        d_place.tones = chunk.course.tones;
        d_report.sample = static_cast<double>(d_place.sample - d_lead +
                                              first_lag_above(chunk.model->channel, 1)) +
                          chunk.course.clock.delay * d_sps;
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
    } else {
        d_core.search_again();
    }
    drop_frame();
}

//! Only a frame that fails its CRC pays for more work, and only while that helps.
std::optional<byte_vector> packet_decoder::decode_data(const packet_header& header)
{
    constexpr int most_passes = 6;
    byte_vector checked = d_codec.decode(header, d_soft);
    if (d_assembler.verifies(header, checked)) {
        return checked;
    }
    const double missed = remove_phase_ramp(d_codec.layout(), header, d_soft);
    d_report.frequency = d_place.frequency += missed;
    checked = d_codec.decode(header, d_soft);
    if (d_assembler.verifies(header, checked)) {
        return checked;
    }
    const frame_layout& frame = d_codec.layout().frame;
    const int length = d_codec.layout().frame_length(header);
    if (header.code == code_kind::none ||
        !turbo_equalizer::can_fit(frame, d_place.window, length)) {
        return std::nullopt;
    }
    turbo_equalizer equalizer(frame, d_samples, d_sps, d_place, length);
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
