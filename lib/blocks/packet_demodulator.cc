// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparse_eq/packets.h>

#include "blocks/input_end.h"
#include "blocks/packet_tags.h"
#include "blocks/queued_block.h"
#include "blocks/stream_clock.h"
#include "blocks/tags.h"
#include "packet/packet_decoder.h"
#include "support/size_limits.h"

#include <atomic>
#include <chrono>

namespace gr::sparse_eq
{
namespace
{

constexpr std::chrono::milliseconds time_between_displays{50};

class packet_demodulator_impl : public packet_demodulator
{
public:
    packet_demodulator_impl(const frame_format& frame, const receiver_options& options)
        : gr::block("packet_demodulator", complex_ports(checked_n_rx(options.n_rx)),
                    gr::io_signature::make(0, 0, 0)),
          d_decoder(frame, options), d_clock(options.sample_rate), d_sps(options.sps),
          d_errors(d_logger)
    {
        require(options.sample_rate > 0, "sample_rate is needed, for each packet's time");
        message_port_register_out(packet_keys().pdus);
        message_port_register_out(packet_keys().symbols);
    }

    std::uint64_t packets_received() const override { return d_received; }
    std::uint64_t packets_damaged() const override { return d_damaged; }

    // The scheduler ends a sink without a call once its input is used up. So one sample is left
    // there until the stream ends, and the call that takes it decodes the last packet.
    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), items_to_end(*this) ? 1 : 2);
    }

    int general_work(int, gr_vector_int& ninput_items, gr_vector_const_void_star& inputs,
                     gr_vector_void_star&) override
    {
        const int offered = *std::min_element(ninput_items.begin(), ninput_items.end());
        const bool last = items_to_end(*this) == offered;
        int done = d_left_one ? 1 : 0;
        const auto push_until = [&](int end) {
            std::array<const sample_t*, limits::ports> antennas{};
            for (std::size_t r = 0; r < inputs.size(); ++r) {
                antennas[r] = static_cast<const sample_t*>(inputs[r]) + done;
            }
            if (end > done) {
                decode([&] { d_decoder.push(antennas.data(), end - done); });
                done = end;
            }
        };
        get_tags_in_window(d_tags, 0, done, offered);
        for (gr::tag_t& tag : d_tags) {
            const auto item = static_cast<int>(tag.offset - nitems_read(0));
            tag.offset = d_taken + item;
            // Packets from before a gap still need the old clock.
            stream_clock clock = d_clock;
            if (clock.observe(tag)) {
                push_until(item);
                decode([&] { d_decoder.interrupt(); });
            } else if (tag.key == packet_keys().rx_eob) {
                push_until(item + 1);
                decode([&] { d_decoder.pause(); });
            }
            d_clock = clock;
        }
        push_until(offered);
        if (last) {
            decode([&] { d_decoder.interrupt(); });
        }
        d_left_one = !last;
        const int consumed = last ? offered : offered - 1;
        d_taken += consumed;
        consume_each(consumed);
        return 0;
    }

private:
    template <typename Step>
    void decode(Step step)
    {
        d_errors.attempt("a frame", step);
        while (const auto packet = d_decoder.next()) {
            ++d_received;
            message_port_pub(packet_keys().pdus,
                             pmt::cons(metadata(packet->report),
                                       pmt::init_u8vector(packet->bytes.size(), packet->bytes)));
        }
        d_damaged = d_decoder.damaged();
        if (const auto failure = d_decoder.take_failure()) {
            d_errors.attempt("a frame", [&] { std::rethrow_exception(failure); });
        }
        if (const auto version = d_decoder.take_foreign_version()) {
            d_errors.attempt("a packet", [&] {
                refuse("its format has version {}, and this release reads {}", *version,
                       packet_format_version);
            });
        }
        show(d_decoder.take_symbols());
    }

    pmt::pmt_t metadata(const link_report& report) const
    {
        const double rate = d_clock.rate();
        pmt::pmt_t fields = pmt::make_dict();
        const auto add = [&](const char* key, const pmt::pmt_t& value) {
            fields = pmt::dict_add(fields, pmt::intern(key), value);
        };
        add("snr_db", pmt::from_double(-to_db(report.noise_variance)));
        add("carrier_offset", pmt::from_double(report.frequency / two_pi * rate / d_sps));
        add("time", pmt::from_double(report.sample / rate));
        add("active_taps", pmt::from_long(report.active_taps));
        if (const pmt::pmt_t time = d_clock.time_at(report.sample)) {
            add("rx_time", time);
        }
        return fields;
    }

    void show(const std::vector<sample_t>& symbols)
    {
        const auto now = std::chrono::steady_clock::now();
        if (!symbols.empty() && now >= d_next_display) {
            d_next_display = now + time_between_displays;
            message_port_pub(
                packet_keys().symbols,
                pmt::cons(pmt::make_dict(), pmt::init_c32vector(symbols.size(), symbols)));
        }
    }

    packet_decoder d_decoder;
    stream_clock d_clock;
    int d_sps;
    error_log d_errors;
    std::vector<gr::tag_t> d_tags;
    //! Unlike nitems_read(), this goes on across lock() and unlock().
    std::uint64_t d_taken = 0;
    bool d_left_one = false; //!< the input's first sample has been decoded already
    std::atomic<std::uint64_t> d_received = 0;
    std::atomic<std::uint64_t> d_damaged = 0;
    std::chrono::steady_clock::time_point d_next_display;
};

} // namespace

packet_demodulator::sptr packet_demodulator::make(const frame_format& frame,
                                                  const receiver_options& options)
{
    return gnuradio::make_block_sptr<packet_demodulator_impl>(frame, options);
}

} // namespace gr::sparse_eq
