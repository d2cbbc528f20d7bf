// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparse_eq/blind_equalizer.h>
#include <gnuradio/sparse_eq/receiver.h>

#include "blocks/burst_ends.h"
#include "blocks/lock_warnings.h"
#include "blocks/queued_block.h"
#include "blocks/stock_constellation.h"
#include "blocks/stream_clock.h"
#include "blocks/tags.h"
#include "design/checks.h"
#include "receive/blind_receiver.h"
#include "receive/frame_receiver.h"
#include "support/power_profile.h"

#include <atomic>
#include <chrono>

namespace gr::sparse_eq
{
namespace
{

//! Within a frame, channel and taps are tagged again after this many symbols, or sooner if a tenth
//! of a second of the signal has passed.
constexpr int symbols_between_reports = 2048;
constexpr double reports_per_second = 10;
//! The noise variance is tagged again when it has changed by 0.3 dB.
constexpr float variance_tolerance = 1.07F;
constexpr std::chrono::milliseconds time_between_messages{50};
//! Kinds of tag from between frames that are kept for the next frame.
constexpr std::size_t most_carried_tags = 64;

template <typename Block, typename Core>
class receiver_impl : public Block, public queued_block
{
    static constexpr bool is_blind = std::is_same_v<Core, blind_receiver>;

public:
    receiver_impl(const frame_layout& layout, const receiver_options& options, double scale = 1)
        : gr::block(is_blind ? "blind_equalizer" : "receiver",
                    complex_ports(checked_n_rx(options.n_rx)), complex_ports(layout.n_tx)),
          d_layout(layout), d_encoder(layout), d_sps(options.sps), d_options(options),
          d_stream(std::in_place, layout, options), d_scale(static_cast<float>(scale))
    {
        d_merges_inputs = true;
        set_relative_rate(1, options.sps);
        ask_for_large_buffers(1 << 15);
        if constexpr (!is_blind) {
            warn_of_short_training(*d_logger, d_stream->core.finder());
        }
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
            : core(layout, options), input_clock(options.sample_rate), output_clock(input_clock),
              bursts(options.n_rx, options.sps)
        {
        }

        Core core;
        stream_clock input_clock;  //!< sees each tag as it comes
        stream_clock output_clock; //!< sees it when the output gets there
        std::vector<gr::tag_t> carried;
        burst_ends bursts;
        std::optional<bool> ends_burst; //!< once all that came before is done; whether surely
        const received_chunk* chunk = nullptr;
        std::int64_t last_output = 0; //!< a position in the input
        std::array<float, limits::ports> tagged_variance{};
        std::int64_t reported_revision = -1;
        double reported_gain = 1;
        int strongest_sample = 0;
        pmt::pmt_t channel;
        pmt::pmt_t taps;
        int given = 0; //!< of the chunk
        int since_report = 0;
    };

    void rewind() override
    {
        const std::lock_guard lock(d_mutex);
        d_stream.emplace(d_layout, d_options);
    }

    int wanted(int) override { return has_output() ? 0 : 1 << 13; }
    void finish() override { d_stream->core.finish(); }

    int accepted(int count, std::size_t new_tags) override
    {
        for (std::size_t i = d_tags.size() - new_tags; i < d_tags.size(); ++i) {
            if (d_tags[i].port == 0) {
                d_stream->bursts.observe(d_tags[i].tag);
            }
        }
        return d_stream->bursts.before_next_end(count);
    }

    void take(const gr_complex* const* inputs, int count, std::size_t new_tags) override
    {
        stream_state& stream = *d_stream;
        for (std::size_t i = d_tags.size() - new_tags; i < d_tags.size(); ++i) {
            if (d_tags[i].port == 0 && stream.input_clock.observe(d_tags[i].tag)) {
                stream.core.mark_gap(static_cast<std::int64_t>(d_tags[i].tag.offset));
            }
        }
        const std::int64_t settled = stream.core.settled();
        carry_tags_before(settled * d_sps);
        if constexpr (!is_blind) {
            d_no_lock.watch(*d_logger, settled - stream.last_output);
        }
        stream.core.push(inputs, count);
        if (const auto surely = stream.bursts.pass(inputs, count)) {
            stream.ends_burst = surely;
        }
    }

    bool has_output() override
    {
        stream_state& stream = *d_stream;
        if (stream.chunk == nullptr) {
            if (d_limits_changed.exchange(false)) {
                const std::lock_guard lock(d_mutex);
                stream.core.set_limits(d_options.max_loss_db, d_options.max_taps);
            }
            stream.chunk = stream.core.next();
            if (stream.chunk == nullptr && stream.ends_burst) {
                stream.core.end_burst(*std::exchange(stream.ends_burst, std::nullopt));
                stream.chunk = stream.core.next();
            }
            stream.given = 0;
            log_news(stream.core);
            if (const auto failure = stream.core.take_failure()) {
                d_errors.attempt("a frame", [&] { std::rethrow_exception(failure); });
            }
        }
        return stream.chunk != nullptr;
    }

    void log_news(const frame_receiver& core)
    {
        if (const auto spread = core.link().outgrown_spread();
            spread && core.is_locked() && !d_said_spread) {
            d_said_spread = true;
            d_logger->info("echoes reach over about {} symbols, beyond the max_delay_spread of {}: "
                           "the window has been widened",
                           *spread, d_layout.max_delay_spread);
        }
    }

    void log_news(blind_receiver& core)
    {
        if (const auto notice = core.take_notice()) {
            d_logger->warn("{}", *notice);
        }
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
                const auto first = chunk.soft[t].begin() + stream.given;
                std::transform(first, first + count, outputs[t] + done,
                               [scale = d_scale](sample_t symbol) { return symbol * scale; });
            }
            done += count;
            stream.given += count;
            if (stream.given == chunk.size()) {
                stream.chunk = nullptr;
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
            tag_outputs(
                item, keys().frame,
                d_encoder.encode(chunk.course, d_sps, !chunk.gains_lock, 0, chunk.alternative));
        }
        if (!chunk.blank) {
            d_stream->last_output = chunk.course.position + chunk.size();
            tag_variances(chunk, item);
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
        const std::int64_t peak = chunk.course.position * d_sps + d_stream->strongest_sample;
        const std::int64_t first = peak / d_sps;
        if (chunk.gains_lock) {
            carry_tags_before(first * d_sps);
        }
        for (const gr::tag_t& tag : d_stream->carried) {
            pass_on(tag, item);
        }
        d_stream->carried.clear();
        if (const auto time = chunk.index == 0
                                  ? d_stream->output_clock.time_at(static_cast<double>(peak) +
                                                                   chunk.course.clock.delay * d_sps)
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

    void tag_variances(const received_chunk& chunk, int item)
    {
        for (const auto& [first, variance] : chunk.variances) {
            for (int t = 0; t < d_layout.n_tx; ++t) {
                float& tagged = d_stream->tagged_variance[t];
                if (chunk.index + first == 0 || variance[t] > variance_tolerance * tagged ||
                    tagged > variance_tolerance * variance[t]) {
                    tagged = variance[t];
                    tag_output(t, item + first, keys().noise_variance,
                               pmt::from_double(tagged * d_scale * d_scale));
                }
            }
        }
    }

    //! Channel and taps are stated for the samples as they came in, before the gain loop.
    void encode_link(const received_chunk& chunk)
    {
        const double gain = chunk.course.gain;
        channel_model model = *chunk.model;
        model.channel = scaled(model.channel, gain);
        model.conjugate_channel = scaled(model.conjugate_channel, gain);
        model.noise_pseudo_correlation = scaled(model.noise_pseudo_correlation, gain * gain);
        model.noise_correlation = scaled(model.noise_correlation, gain * gain);
        for (double& variance : model.noise_variance) {
            variance *= gain * gain;
        }
        equalizer_design taps = *chunk.taps;
        taps.feedforward = scaled(taps.feedforward, 1 / gain);
        taps.conjugate_feedforward = scaled(taps.conjugate_feedforward, 1 / gain);

        if (is_mirrored(model.channel, model.conjugate_channel) &&
            !std::exchange(d_said_mirrored, true)) {
            d_logger->warn(
                "the spectrum is mirrored, which costs frames at each start: swap I and Q");
        }

        stream_state& stream = *d_stream;
        stream.channel = channel_to_pmt(model);
        stream.taps = design_to_pmt(taps);
        stream.strongest_sample = first_lag_above(model.channel, 1);
        stream.reported_revision = chunk.revision;
        stream.reported_gain = gain;
    }

    void report(const received_chunk& chunk, int item)
    {
        stream_state& stream = *d_stream;
        const bool changed = chunk.revision != stream.reported_revision ||
                             std::abs(chunk.course.gain / stream.reported_gain - 1) > 0.01;
        const double symbol_rate = stream.output_clock.rate() / d_sps;
        const bool waited =
            stream.since_report >= symbols_between_reports ||
            (symbol_rate > 0 && stream.since_report * reports_per_second >= symbol_rate);
        const bool due = chunk.index == 0 || (changed && waited);
        stream.since_report =
            std::min((due ? 0 : stream.since_report) + chunk.size(), symbols_between_reports);
        if (!due) {
            return;
        }
        if (changed) {
            encode_link(chunk);
        }
        tag_output(0, item, keys().channel, stream.channel);
        tag_output(0, item, keys().taps, stream.taps);
        if (const auto now = std::chrono::steady_clock::now(); now >= d_next_message) {
            d_next_message = now + time_between_messages;
            message_port_pub(ports().channel, stream.channel);
            message_port_pub(ports().design, stream.taps);
        }
    }

    frame_layout d_layout;
    frame_encoder d_encoder;
    int d_sps;
    std::mutex d_mutex;
    receiver_options d_options;
    std::atomic<bool> d_limits_changed = false;
    std::optional<stream_state> d_stream;
    float d_scale; //!< of the output
    no_lock_warning d_no_lock;
    bool d_said_spread = false;
    bool d_said_mirrored = false;
    std::chrono::steady_clock::time_point d_next_message;
};

} // namespace

receiver::sptr receiver::make(const frame_format& frame, const receiver_options& options)
{
    const frame_layout layout(frame);
    if (layout.sync_word.empty()) {
        return gnuradio::make_block_sptr<receiver_impl<blind_equalizer, blind_receiver>>(layout,
                                                                                         options);
    }
    return gnuradio::make_block_sptr<receiver_impl<receiver, frame_receiver>>(layout, options);
}

blind_equalizer::sptr blind_equalizer::make(const gr::digital::constellation_sptr& constellation,
                                            int n_rx, int n_tx, int sps,
                                            const blind_options& options)
{
    const std::vector<sample_t> points = points_of(constellation);
    frame_layout layout({{{complex_array<2>({checked_n_tx(n_tx), 0})}},
                         1,
                         options.max_delay_spread,
                         {points.begin(), points.end()}});
    layout.frame_length = 0;
    return gnuradio::make_block_sptr<receiver_impl<blind_equalizer, blind_receiver>>(
        layout,
        receiver_options{n_rx, sps, options.max_loss_db, options.max_taps, std::nullopt,
                         options.max_carrier_offset, options.sample_rate, options.live},
        options.scaled ? root_mean_square(constellation->points()) : 1);
}

} // namespace gr::sparse_eq
