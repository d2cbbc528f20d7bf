// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparse_eq/receiver.h>

#include "blocks/queued_block.h"
#include "blocks/stream_clock.h"
#include "blocks/tags.h"
#include "design/checks.h"
#include "receive/frame_receiver.h"
#include "support/power_profile.h"

#include <atomic>
#include <chrono>

namespace gr::sparse_eq
{
namespace
{

constexpr int symbols_between_reports = 256;
constexpr std::chrono::milliseconds time_between_messages{50};
//! Kinds of tag from between frames that are kept for the next frame.
constexpr std::size_t most_carried_tags = 64;

class receiver_impl : public receiver, public queued_block
{
public:
    receiver_impl(const frame_layout& layout, const receiver_options& options)
        : gr::block("receiver", complex_ports(checked_n_rx(options.n_rx)),
                    complex_ports(layout.n_tx)),
          d_layout(layout), d_encoder(*layout.known), d_sps(options.sps), d_options(options),
          d_stream(std::in_place, layout, options)
    {
        d_merges_inputs = true;
        set_relative_rate(1, options.sps);
        message_port_register_out(ports().channel);
        message_port_register_out(ports().design);
    }

    void set_max_loss_db(double max_loss_db) override
    {
        check_loss_limit(max_loss_db);
        const std::lock_guard lock(d_mutex);
        d_options.max_loss_db = max_loss_db;
        d_limits_changed = true;
    }

    void set_max_taps(std::optional<int> max_taps) override
    {
        check_tap_budget(max_taps);
        const std::lock_guard lock(d_mutex);
        d_options.max_taps = max_taps;
        d_limits_changed = true;
    }

private:
    struct stream_state {
        stream_state(const frame_layout& layout, const receiver_options& options)
            : core(layout, options), input_clock(options.sample_rate), output_clock(input_clock)
        {
        }

        frame_receiver core;
        stream_clock input_clock;  //!< sees each tag as it comes
        stream_clock output_clock; //!< sees it when the output gets there
        std::vector<gr::tag_t> carried;
        std::optional<received_chunk> chunk;
        int given = 0; //!< of the chunk
        int since_report = 0;
    };

    void rewind() override
    {
        const std::lock_guard lock(d_mutex);
        d_stream.emplace(d_layout, d_options);
    }

    int wanted(int) override { return has_output() ? 0 : 1 << 14; }
    void finish() override { d_stream->core.samples().finish(); }

    void take(const gr_complex* const* inputs, int count, std::size_t new_tags) override
    {
        for (std::size_t i = d_tags.size() - new_tags; i < d_tags.size(); ++i) {
            if (d_tags[i].port == 0 && d_stream->input_clock.observe(d_tags[i].tag)) {
                d_stream->core.mark_gap(static_cast<std::int64_t>(d_tags[i].tag.offset));
            }
        }
        carry_tags_before(d_stream->core.settled() * d_sps);
        d_stream->core.samples().push(inputs, count);
    }

    bool has_output() override
    {
        stream_state& stream = *d_stream;
        if (!stream.chunk) {
            if (d_limits_changed.exchange(false)) {
                const std::lock_guard lock(d_mutex);
                stream.core.set_limits(d_options.max_loss_db, d_options.max_taps);
            }
            stream.chunk = stream.core.next();
            stream.given = 0;
            if (const auto failure = stream.core.take_failure()) {
                d_errors.attempt("a frame", [&] { std::rethrow_exception(failure); });
            }
        }
        return stream.chunk.has_value();
    }

    int give(gr_complex* const* outputs, int space) override
    {
        stream_state& stream = *d_stream;
        int done = 0;
        while (done < space && has_output()) {
            const received_chunk& chunk = *stream.chunk;
            if (stream.given == 0) {
                tag_chunk(chunk, done);
            }
            const int count = std::min(space - done, chunk.size() - stream.given);
            for (int t = 0; t < d_layout.n_tx; ++t) {
                std::copy_n(chunk.soft[t].begin() + stream.given, count, outputs[t] + done);
            }
            done += count;
            stream.given += count;
            if (stream.given == chunk.size()) {
                stream.chunk.reset();
            }
        }
        return done;
    }

    //! Tags that fall between frames have no symbol. The latest of each key waits for the next.
    void carry_tags_before(std::int64_t sample)
    {
        auto& carried = d_stream->carried;
        for (; !d_tags.empty() && static_cast<std::int64_t>(d_tags.front().tag.offset) < sample;
             d_tags.pop_front()) {
            const gr::tag_t& tag = d_tags.front().tag;
            d_stream->output_clock.observe(tag);
            const auto same =
                std::find_if(carried.begin(), carried.end(),
                             [&](const gr::tag_t& other) { return other.key == tag.key; });
            if (same != carried.end()) {
                *same = tag;
            } else if (carried.size() < most_carried_tags) {
                carried.push_back(tag);
            }
        }
    }

    void tag_chunk(const received_chunk& chunk, int item)
    {
        if (chunk.gains_lock) {
            tag_outputs(item, keys().lock, pmt::PMT_T);
        }
        if (chunk.index == 0) {
            tag_outputs(item, keys().frame,
                        d_encoder.encode(chunk.estimate, d_sps, !chunk.gains_lock, 0));
        }
        if (!chunk.blank) {
            report(chunk, item);
            place_input_tags(chunk, item);
        }
        if (chunk.loses_lock) {
            tag_outputs(item + chunk.size() - 1, keys().lock, pmt::PMT_F);
        }
    }

    //! A symbol's place in the input is where its strongest echo peaks.
    void place_input_tags(const received_chunk& chunk, int item)
    {
        const std::int64_t peak =
            chunk.estimate.position * d_sps + first_lag_above(chunk.estimate.model.channel, 1);
        const std::int64_t first = peak / d_sps;
        if (chunk.gains_lock) {
            carry_tags_before(first * d_sps);
        }
        for (const gr::tag_t& tag : d_stream->carried) {
            pass_on(tag, item);
        }
        d_stream->carried.clear();
        if (const auto time = chunk.index == 0
                                  ? d_stream->output_clock.time_at(static_cast<double>(peak))
                                  : nullptr) {
            tag_outputs(item, keys().rx_time, time);
        }
        for (; !d_tags.empty(); d_tags.pop_front()) {
            const gr::tag_t& tag = d_tags.front().tag;
            const std::int64_t symbol = static_cast<std::int64_t>(tag.offset / d_sps) - first;
            if (symbol >= chunk.size()) {
                break;
            }
            d_stream->output_clock.observe(tag);
            pass_on(tag, item + static_cast<int>(std::max<std::int64_t>(symbol, 0)));
        }
    }

    void pass_on(const gr::tag_t& tag, int item)
    {
        const double rate = d_stream->output_clock.rate();
        if (tag.key == keys().rx_rate && rate > 0) {
            tag_outputs(item, tag.key, pmt::from_double(rate / d_sps), tag.srcid);
        } else if (!is_our_tag(tag.key) && (tag.key != keys().rx_time || rate == 0)) {
            tag_outputs(item, tag.key, tag.value, tag.srcid);
        }
    }

    void report(const received_chunk& chunk, int item)
    {
        const bool due = chunk.index == 0 || d_stream->since_report >= symbols_between_reports;
        d_stream->since_report = (due ? 0 : d_stream->since_report) + chunk.size();
        if (!due) {
            return;
        }
        for (int t = 0; t < d_layout.n_tx; ++t) {
            tag_output(t, item, keys().noise_variance,
                       pmt::from_double(output_noise_variance(chunk.taps, t)));
        }
        const pmt::pmt_t channel = channel_to_pmt(chunk.estimate.model);
        const pmt::pmt_t taps = design_to_pmt(chunk.taps);
        tag_output(0, item, keys().channel, channel);
        tag_output(0, item, keys().taps, taps);
        if (const auto now = std::chrono::steady_clock::now(); now >= d_next_message) {
            d_next_message = now + time_between_messages;
            message_port_pub(ports().channel, channel);
            message_port_pub(ports().design, taps);
        }
    }

    frame_layout d_layout;
    frame_encoder d_encoder;
    int d_sps;
    std::mutex d_mutex;
    receiver_options d_options;
    std::atomic<bool> d_limits_changed = false;
    std::optional<stream_state> d_stream;
    std::chrono::steady_clock::time_point d_next_message;
};

} // namespace

receiver::sptr receiver::make(const frame_format& frame, const receiver_options& options)
{
    return gnuradio::make_block_sptr<receiver_impl>(frame_layout(frame), options);
}

} // namespace gr::sparse_eq
