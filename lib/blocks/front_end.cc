// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparse_eq/front_end.h>

#include "blocks/tags.h"
#include "front_end/down_converter.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>

#include <deque>
#include <optional>

namespace gr::sparse_eq
{
namespace
{

constexpr int most_at_once = 8192; // samples: they stay in the cache from stage to stage
constexpr int large_buffer = 1 << 17;
constexpr std::int64_t never = std::int64_t{1} << 60;

bool is_time(const pmt::pmt_t& value)
{
    return pmt::is_tuple(value) && pmt::length(value) == 2 &&
           pmt::is_uint64(pmt::tuple_ref(value, 0)) && pmt::is_real(pmt::tuple_ref(value, 1)) &&
           std::abs(pmt::to_double(pmt::tuple_ref(value, 1))) < 1e9;
}

pmt::pmt_t later_by(const pmt::pmt_t& time, double seconds)
{
    const std::uint64_t before = pmt::to_uint64(pmt::tuple_ref(time, 0));
    const double fraction = pmt::to_double(pmt::tuple_ref(time, 1)) + seconds;
    const double whole = std::max(std::floor(fraction), -static_cast<double>(before));
    return pmt::make_tuple(pmt::from_uint64(before + static_cast<std::int64_t>(whole)),
                           pmt::from_double(fraction - whole));
}

class front_end_impl : public front_end
{
public:
    explicit front_end_impl(const front_end_options& options)
        : gr::block("front_end",
                    gr::io_signature::make(checked_n_rx(options.n_rx), options.n_rx,
                                           options.real_input ? sizeof(float) : sizeof(gr_complex)),
                    gr::io_signature::make(options.n_rx, options.n_rx, sizeof(gr_complex))),
          d_options(options), d_stream(std::in_place, options), d_sps(d_stream->core.sps()),
          d_step(d_stream->core.step()),
          d_widened(options.real_input ? options.n_rx * most_at_once : 0)
    {
        set_tag_propagation_policy(TPP_DONT);
        // The scheduler would size the input buffers by a steep rate, which this block has no use
        // for.
        set_relative_rate(std::max(1 / d_step, 1.0 / 16));
        for (int port = 0; port < options.n_rx; ++port) {
            set_min_output_buffer(port, large_buffer);
        }
    }

    int sps() const override { return d_sps; }
    double output_rate() const override { return d_options.sample_rate / d_step; }

    bool start() override
    {
        if (d_stream->finished) {
            d_stream.emplace(d_options);
        }
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        // The scheduler ends a block that asks an ended input for more, before it could flush.
        const bool has_work = d_stream->core.available() > 0 || input_has_ended();
        std::fill(required.begin(), required.end(), has_work ? 0 : 1);
    }

    int general_work(int space, gr_vector_int& ninput_items, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        stream_state& stream = *d_stream;
        const int offered = *std::min_element(ninput_items.begin(), ninput_items.end());
        int consumed = 0;
        int produced = 0;
        while (produced < space) {
            if (stream.core.available() > 0) {
                produced += give(outputs, produced, space - produced);
            } else if (consumed < offered && !stream.finished) {
                consumed += take(inputs, consumed, std::min(offered - consumed, most_at_once));
            } else if (offered == 0 && !stream.finished && input_has_ended()) {
                stream.finished = true;
                flush();
            } else {
                break;
            }
        }
        consume_each(consumed);
        return produced == 0 && stream.finished ? WORK_DONE : produced;
    }

private:
    struct waiting_tag {
        gr::tag_t tag;
        int port;
        std::int64_t input;
        std::int64_t output;
    };

    //! Counts are the block's own, since unlock() may reset the scheduler's.
    struct stream_state {
        explicit stream_state(const front_end_options& options) : core(options) {}

        down_converter core;
        std::deque<waiting_tag> tags; //!< in order of output
        std::int64_t taken = 0;
        std::int64_t given = 0;
        std::int64_t burst_end = never;
        bool finished = false;
    };

    bool input_has_ended()
    {
        for (int port = 0; port < detail()->ninputs(); ++port) {
            const auto reader = detail()->input(port);
            const gr::thread::scoped_lock lock(*reader->mutex());
            if (reader->done() && reader->items_available() == 0) {
                return true;
            }
        }
        return false;
    }

    std::int64_t output_at(std::int64_t input) const
    {
        return d_stream->core.timing().output_at(input);
    }

    //! Samples in the burst that starts at this tag, or 0.
    std::int64_t burst_length(const gr::tag_t& tag) const
    {
        const bool counts = tag.key == d_packet_len && pmt::is_integer(tag.value);
        return counts ? std::clamp<std::int64_t>(pmt::to_long(tag.value), 0, never) : 0;
    }

    bool ends_burst(const gr::tag_t& tag) const
    {
        return (tag.key == d_rx_eob || tag.key == d_tx_eob) && tag.value != pmt::PMT_F;
    }

    //! Takes no more than the rest of a burst. Returns how many.
    int take(const gr_vector_const_void_star& inputs, int first, int count)
    {
        stream_state& stream = *d_stream;
        count = queue_tags(first, count);
        std::array<const sample_t*, limits::ports> antennas{};
        for (int r = 0; r < d_options.n_rx; ++r) {
            if (d_options.real_input) {
                sample_t* const widened = d_widened.data() + r * most_at_once;
                std::copy_n(static_cast<const float*>(inputs[r]) + first, count, widened);
                antennas[r] = widened;
            } else {
                antennas[r] = static_cast<const sample_t*>(inputs[r]) + first;
            }
        }
        stream.core.push(antennas.data(), count);
        stream.taken += count;
        if (stream.taken == stream.burst_end) {
            flush();
        }
        return count;
    }

    //! Returns the count, cut at the end of a burst.
    int queue_tags(int first, int count)
    {
        stream_state& stream = *d_stream;
        d_new.clear();
        for (int port = 0; port < d_options.n_rx; ++port) {
            get_tags_in_window(d_found, port, first, first + count);
            for (const gr::tag_t& tag : d_found) {
                const auto ahead =
                    static_cast<std::int64_t>(tag.offset - nitems_read(port)) - first;
                d_new.push_back({tag, port, stream.taken + ahead, 0});
            }
        }
        std::stable_sort(d_new.begin(), d_new.end(),
                         [](const auto& a, const auto& b) { return a.input < b.input; });
        for (waiting_tag& entry : d_new) {
            if (entry.input >= stream.burst_end) {
                break;
            }
            if (ends_burst(entry.tag)) {
                stream.burst_end = entry.input + 1;
            } else if (const std::int64_t length = burst_length(entry.tag); length > 0) {
                stream.burst_end = entry.input + length;
            }
            entry.output = output_at(entry.input);
            stream.tags.push_back(std::move(entry));
        }
        return static_cast<int>(std::min<std::int64_t>(count, stream.burst_end - stream.taken));
    }

    //! A burst's tags stay within it, and its end mark lies on its last output.
    void flush()
    {
        stream_state& stream = *d_stream;
        stream.core.flush();
        stream.burst_end = never;
        const std::int64_t last = output_at(stream.taken) - 1;
        for (waiting_tag& entry : stream.tags) {
            if (entry.output > last || ends_burst(entry.tag)) {
                entry.output = std::max(last, stream.given);
            }
        }
        std::stable_sort(stream.tags.begin(), stream.tags.end(),
                         [](const auto& a, const auto& b) { return a.output < b.output; });
    }

    int give(const gr_vector_void_star& outputs, int first, int space)
    {
        stream_state& stream = *d_stream;
        const int count = std::min(space, stream.core.available());
        std::array<sample_t*, limits::ports> antennas{};
        for (int r = 0; r < d_options.n_rx; ++r) {
            antennas[r] = static_cast<sample_t*>(outputs[r]) + first;
        }
        stream.core.produce(antennas.data(), count);
        for (; !stream.tags.empty() && stream.tags.front().output < stream.given + count;
             stream.tags.pop_front()) {
            const waiting_tag& entry = stream.tags.front();
            if (const pmt::pmt_t value = converted(entry)) {
                add_item_tag(entry.port,
                             nitems_written(entry.port) + first + (entry.output - stream.given),
                             entry.tag.key, value, entry.tag.srcid);
            }
        }
        stream.given += count;
        return count;
    }

    //! Null for the length of a burst that is too short to give an output.
    pmt::pmt_t converted(const waiting_tag& entry)
    {
        const gr::tag_t& tag = entry.tag;
        if (const std::int64_t length = burst_length(tag); length > 0) {
            const std::int64_t outputs = output_at(entry.input + length) - output_at(entry.input);
            return outputs > 0 ? pmt::from_long(outputs) : nullptr;
        }
        if (tag.key == keys().rx_time && is_time(tag.value)) {
            const double lag = d_stream->core.timing().lag(entry.output, entry.input);
            return later_by(tag.value, lag / d_options.sample_rate);
        }
        if (tag.key == keys().rx_rate && pmt::is_real(tag.value)) {
            check_rate(pmt::to_double(tag.value));
            return pmt::from_double(pmt::to_double(tag.value) / d_step);
        }
        if (tag.key == keys().rx_freq && pmt::is_real(tag.value)) {
            return pmt::from_double(pmt::to_double(tag.value) + d_options.carrier);
        }
        return tag.value;
    }

    void check_rate(double tagged)
    {
        if (std::abs(tagged / d_options.sample_rate - 1) > 1e-3 && !std::exchange(d_warned, true)) {
            d_logger->warn("the input's rx_rate tag says {:g} Hz, but sample_rate is {:g} Hz",
                           tagged, d_options.sample_rate);
        }
    }

    const pmt::pmt_t d_packet_len = pmt::intern("packet_len");
    const pmt::pmt_t d_rx_eob = pmt::intern("rx_eob");
    const pmt::pmt_t d_tx_eob = pmt::intern("tx_eob");
    front_end_options d_options;
    std::optional<stream_state> d_stream;
    int d_sps;
    double d_step;
    std::vector<sample_t> d_widened;
    std::vector<gr::tag_t> d_found;
    std::vector<waiting_tag> d_new;
    bool d_warned = false;
};

} // namespace

front_end::sptr front_end::make(const front_end_options& options)
{
    return gnuradio::make_block_sptr<front_end_impl>(options);
}

} // namespace gr::sparse_eq
