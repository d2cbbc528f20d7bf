// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "packet/packet_assembler.h"
#include "packet/turbo_equalizer.h"
#include "receive/frame_receiver.h"

#include <deque>

namespace gr::sparse_eq
{

//! Matched-filtered samples in, packets out.
class packet_decoder : private header_reader
{
public:
    packet_decoder(const frame_format& waveform, const receiver_options& options);

    void push(const sample_t* const* inputs, int count);
    //! No more may come for a while: decodes every frame whose samples are all here.
    void pause();
    //! The next sample, if there is one, does not follow from the last.
    void interrupt();

    std::optional<received_packet> next();
    //! The equalized data of the latest frame, on stream 0, if there is a new one.
    std::vector<sample_t> take_symbols() { return std::exchange(d_shown, {}); }
    //! The version of a header that this release cannot follow, if one has come.
    std::optional<int> take_foreign_version() { return std::exchange(d_foreign_version, {}); }
    //! Why frames are being lost, if the reason is a design that failed.
    std::exception_ptr take_failure() { return d_core.take_failure(); }
    std::uint64_t damaged() const { return d_assembler.damaged(); }

private:
    int header_end() const override { return d_codec.layout().header_end(); }
    std::optional<frame_extent> read(const symbol_rows& soft, double noise_variance) override;

    void drain();
    void add(const received_chunk& chunk);
    void open_frame(const received_chunk& chunk);
    void close_frame();
    std::optional<byte_vector> decode_data(const packet_header& header);
    void drop_frame();

    frame_codec d_codec;
    int d_sps;
    packet_assembler d_assembler;
    frame_receiver d_core;
    sample_queue d_samples; //!< kept for the turbo equalizer
    //! Zeros before the stream, where the window of a frame at its very start can open.
    int d_lead;
    //! The core asks for a header before it gives out the chunk that completes it.
    std::optional<packet_header> d_just_read;

    // The frame in progress.
    bool d_open = false;
    soft_frame d_soft;
    std::optional<packet_header> d_header;
    link_report d_report;
    turbo_equalizer::frame_place d_place;

    std::deque<received_packet> d_packets;
    std::vector<sample_t> d_shown;
    std::optional<int> d_foreign_version;
};

} // namespace gr::sparse_eq
