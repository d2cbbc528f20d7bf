// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparse_eq/channel_estimator.h>

#include "acquire/frame_finder.h"
#include "blocks/lock_warnings.h"
#include "blocks/queued_block.h"
#include "blocks/stream_clock.h"
#include "blocks/tags.h"
#include "solve/row_kernels.h"
#include "support/oscillator.h"
#include "support/size_limits.h"
#include "track/noise_colour.h"

namespace gr::sparse_eq
{
namespace
{

//! Of the noise: 0.15 dB.
constexpr double negligible_error = 0.035;

double strongest_snr(const channel_model& model, int sps)
{
    const int size = model.channel.extent(1) * model.channel.extent(2);
    double most = 0;
    for (int r = 0; r < model.channel.extent(0); ++r) {
        const complex_t* const taps = &model.channel(r, 0, 0);
        most = std::max(most, rows::dot(taps, taps, size).real() /
                                  (sps * total_noise(model, r) + 1e-300));
    }
    return most;
}

class channel_estimator_impl : public channel_estimator, public queued_block
{
public:
    channel_estimator_impl(const frame_format& frame, int n_rx, int sps,
                           const std::string& start_tag, double max_carrier_offset,
                           double sample_rate)
        : gr::block("channel_estimator", complex_ports(checked_n_rx(n_rx)), complex_ports(n_rx)),
          d_layout(frame), d_encoder(d_layout), d_n_rx(n_rx), d_sps(checked_sps(sps)),
          d_start_key(start_tag.empty() ? nullptr : pmt::intern(start_tag)),
          d_max_carrier_offset(max_carrier_offset), d_sample_rate(sample_rate),
          d_stream(std::in_place, *this)
    {
        require(d_layout.scrambling.empty() && d_layout.pilot == 0.0F,
                "the estimator takes out neither scrambling nor a pilot: use the receiver");
        ask_for_large_buffers(1 << 16);
        message_port_register_out(ports().channel);
        warn_of_short_training(*d_logger, d_stream->finder);
    }

private:
    struct pending_frame {
        channel_estimate estimate;
        std::int64_t tag_sample;
        bool follows;
        int slip;
    };

    struct stream_state {
        explicit stream_state(const channel_estimator_impl& block)
            : queue(block.d_n_rx),
              finder(block.d_layout, block.d_n_rx, block.d_sps, block.d_max_carrier_offset,
                     block.d_start_key ? frame_finder::mode::hinted : frame_finder::mode::alone),
              clock(block.d_sample_rate)
        {
        }

        sample_queue queue;
        frame_finder finder;
        stream_clock clock;
        std::deque<pending_frame> frames;
        std::optional<std::int64_t> frame_end;
        oscillator carrier;
        tone dc;
        pmt::pmt_t channel; //!< as last tagged
        complex_t phasor;   //!< that it was given
        int slack = 0;      //!< symbols by which a drifting clock may move the next frame
        std::int64_t last_frame = 0;
        std::int64_t given = 0;
    };

    int wanted(int outputs) override { return ready() < std::min(outputs, 1 << 13) ? 1 << 13 : 0; }
    bool has_output() override { return ready() > 0; }
    void rewind() override { d_stream.emplace(*this); }

    void take(const gr_complex* const* inputs, int count, std::size_t new_tags) override
    {
        for (std::size_t i = d_tags.size() - new_tags; i < d_tags.size(); ++i) {
            const auto& [tag, port] = d_tags[i];
            if (tag.key == d_start_key) {
                d_stream->finder.hint(static_cast<std::int64_t>(tag.offset));
            } else if (port == 0 && d_stream->clock.observe(tag)) {
                d_stream->finder.mark_gap(static_cast<std::int64_t>(tag.offset));
            }
        }
        d_stream->queue.discard_before(
            std::min(d_stream->given, d_stream->finder.settled() * d_sps));
        d_stream->queue.push(inputs, count);
        find_frames();
    }

    void finish() override
    {
        d_stream->queue.finish();
        find_frames();
    }

    // A frame that follows another is tagged where that one ends, with the slip to its own start.
    // The equalizer then neither drops nor repeats a symbol when the clocks drift.
    void find_frames()
    {
        stream_state& stream = *d_stream;
        while (auto found = stream.finder.next(stream.queue)) {
            const std::int64_t start = found->position;
            const bool follows = stream.frame_end && std::abs(start - *stream.frame_end) <=
                                                         stream.finder.window() + stream.slack;
            const std::int64_t tagged = follows ? *stream.frame_end : start;
            if (!stream.frames.empty() && tagged * d_sps <= stream.frames.back().tag_sample) {
                continue;
            }
            stream.slack = static_cast<int>(std::min<double>(
                std::ceil(1.1 * std::abs(found->clock.drift) * d_layout.frame_length),
                limits::slip - stream.finder.window()));
            stream.last_frame = start;
            stream.frames.push_back(
                {*std::move(found), tagged * d_sps, follows, static_cast<int>(start - tagged)});
            if (d_layout.frame_length > 0) {
                stream.frame_end = start + d_layout.frame_length;
            }
        }
        d_no_lock.watch(*d_logger,
                        stream.finder.settled() - stream.last_frame - d_layout.frame_length);
    }

    std::int64_t ready() const
    {
        const sample_queue& queue = d_stream->queue;
        const std::int64_t settled =
            (d_stream->finder.settled() - d_stream->finder.window() - d_stream->slack) * d_sps;
        return (queue.finished() ? queue.end() : std::min(queue.end(), settled)) - d_stream->given;
    }

    int give(gr_complex* const* outputs, int space) override
    {
        stream_state& stream = *d_stream;
        const auto count = static_cast<int>(std::clamp<std::int64_t>(ready(), 0, space));
        for (int done = 0; done < count;) {
            const std::int64_t sample = stream.given + done;
            std::int64_t run = count - done;
            if (!stream.frames.empty() && stream.frames.front().tag_sample <= sample) {
                announce(stream.frames.front(), done);
                stream.frames.pop_front();
                continue;
            }
            if (!stream.frames.empty()) {
                run = std::min(run, stream.frames.front().tag_sample - sample);
            }
            for (int r = 0; r < d_n_rx; ++r) {
                stream.carrier.apply(stream.queue.at(r, sample), outputs[r] + done, sample,
                                     static_cast<int>(run), sample_t(stream.dc.amplitude[r]));
            }
            done += static_cast<int>(run);
        }
        for (; !d_tags.empty() &&
               d_tags.front().tag.offset < static_cast<std::uint64_t>(stream.given + count);
             d_tags.pop_front()) {
            const auto& [tag, port] = d_tags.front();
            if (!is_our_tag(tag.key)) {
                tag_output(port, static_cast<int>(tag.offset - stream.given), tag.key, tag.value,
                           tag.srcid);
            }
        }
        stream.given += count;
        return count;
    }

    void announce(pending_frame& frame, int item)
    {
        oscillator& carrier = d_stream->carrier;
        channel_estimate& estimate = frame.estimate;
        carrier.tune(frame.tag_sample, carrier.phase_at(frame.tag_sample),
                     -estimate.frequency / d_sps);
        d_stream->dc = estimate.tones.front();
        // A channel that is tagged again as the same object costs the later blocks nothing.
        stream_state& stream = *d_stream;
        const complex_t phasor =
            std::polar(1.0, estimate.phase + carrier.phase_at(estimate.position * d_sps));
        if (!estimate.is_confirmed || !stream.channel ||
            std::norm(phasor - stream.phasor) * strongest_snr(estimate.model, d_sps) >
                negligible_error) {
            estimate.model.channel = scaled(estimate.model.channel, phasor);
            stream.channel = channel_to_pmt(estimate.model);
            stream.phasor = phasor;
        }
        const pmt::pmt_t& channel = stream.channel;
        tag_output(
            0, item, keys().frame,
            d_encoder.encode(estimate, d_sps, frame.follows, frame.slip, estimate.alternative));
        tag_output(0, item, keys().channel, channel);
        message_port_pub(ports().channel, channel);
    }

    frame_layout d_layout;
    frame_encoder d_encoder;
    int d_n_rx;
    int d_sps;
    pmt::pmt_t d_start_key;
    double d_max_carrier_offset;
    double d_sample_rate;
    std::optional<stream_state> d_stream;
    no_lock_warning d_no_lock;
};

} // namespace

channel_estimator::sptr channel_estimator::make(const frame_format& frame, int n_rx, int sps,
                                                const std::string& start_tag,
                                                double max_carrier_offset, double sample_rate)
{
    return gnuradio::make_block_sptr<channel_estimator_impl>(frame, n_rx, sps, start_tag,
                                                             max_carrier_offset, sample_rate);
}

} // namespace gr::sparse_eq
