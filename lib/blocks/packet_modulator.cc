// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparse_eq/packets.h>

#include "blocks/packet_tags.h"
#include "blocks/queued_block.h"
#include "packet/burst_shaper.h"
#include "packet/frame_codec.h"
#include "support/require.h"

#include <atomic>

namespace gr::sparse_eq
{
namespace
{

//! Symbols of silence, besides those that the pulse and the echoes need: before "rx_eob",
//! for delays that move no tags, and after it, to push it through the filters on the way.
constexpr int silence_before_tag = 24;
constexpr int silence_after_tag = 32;

code_kind code_named(const std::string& name)
{
    require(name == "convolutional" || name == "none",
            "code is '{}', but must be 'convolutional' or 'none'", name);
    return name == "none" ? code_kind::none : code_kind::convolutional;
}

double checked_amplitude(double amplitude)
{
    require(amplitude > 0 && amplitude <= 1e6, "amplitude is {}, but must be above 0 and up to 1e6",
            amplitude);
    return amplitude;
}

class packet_modulator_impl : public packet_modulator
{
public:
    packet_modulator_impl(frame_codec codec, double samples_per_symbol,
                          const std::vector<float>& pulse, const packet_options& options)
        : gr::block("packet_modulator", gr::io_signature::make(0, 0, 0),
                    complex_ports(codec.layout().frame.n_tx)),
          d_codec(std::move(codec)),
          d_shaper(samples_per_symbol, pulse, checked_amplitude(options.amplitude)),
          d_errors(d_logger)
    {
        d_header.constellation = d_codec.layout().constellation_index(options.constellation);
        d_header.code = code_named(options.code);
        message_port_register_in(packet_keys().pdus);
        // With no handler, the scheduler would drop PDUs once 8192 were waiting.
        set_msg_handler(packet_keys().pdus, [this](const pmt::pmt_t& pdu) { accept(pdu); });
    }

    std::uint64_t packets_sent() const override { return d_sent; }
    std::uint64_t samples_sent() const override { return d_samples_sent; }

    int general_work(int space, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star& outputs) override
    {
        // A sender's last PDU can arrive just behind the news that it has finished.
        while (const pmt::pmt_t pdu = delete_head_nowait(packet_keys().pdus)) {
            accept(pdu);
        }
        int done = 0;
        while (done < space && (d_next < d_length || !d_waiting.empty())) {
            if (d_next == d_length) {
                start_burst(done);
            }
            const auto count =
                static_cast<int>(std::min<std::int64_t>(space - done, d_length - d_next));
            for (std::size_t t = 0; t < outputs.size(); ++t) {
                d_shaper.read(static_cast<int>(t), d_next, count,
                              static_cast<gr_complex*>(outputs[t]) + done);
            }
            if (d_next <= d_silence && d_silence < d_next + count) {
                tag(done + d_silence - d_next, packet_keys().rx_eob, pmt::PMT_T);
            }
            d_next += count;
            done += count;
            if (d_next == d_length) {
                tag(done - 1, packet_keys().tx_eob, pmt::PMT_T);
                d_samples_sent += d_length;
                ++d_sent;
            }
        }
        return done;
    }

private:
    void accept(const pmt::pmt_t& pdu)
    {
        d_errors.attempt("a message", [&] {
            require(pmt::is_pair(pdu) && pmt::is_u8vector(pmt::cdr(pdu)),
                    "it is no PDU of bytes, which is a pair of metadata and a u8vector");
            require_range<std::size_t>("its length in bytes", pmt::length(pmt::cdr(pdu)), 1,
                                       most_packet_bytes);
            const pmt::pmt_t time =
                pmt::is_dict(pmt::car(pdu))
                    ? pmt::dict_ref(pmt::car(pdu), packet_keys().tx_time, pmt::PMT_NIL)
                    : pmt::PMT_NIL;
            d_waiting.emplace_back(pmt::cdr(pdu), time);
        });
    }

    void start_burst(int item)
    {
        const auto [bytes, time] = d_waiting.front();
        d_waiting.pop_front();
        symbol_rows symbols = d_codec.encode_packet(d_header, pmt::u8vector_elements(bytes));
        const int echoes = d_codec.layout().frame.max_delay_spread;
        const std::int64_t silence = static_cast<std::int64_t>(symbols.front().size()) +
                                     std::int64_t{2} * d_shaper.reach() + echoes +
                                     silence_before_tag;
        d_shaper.load(std::move(symbols));
        d_next = 0;
        d_silence = d_shaper.sample_at(silence);
        d_length = d_shaper.sample_at(silence + echoes + silence_after_tag);

        tag(item, packet_keys().tx_sob, pmt::PMT_T);
        tag(item, packet_keys().packet_len, pmt::from_long(d_length));
        if (!pmt::is_null(time)) {
            tag(item, packet_keys().tx_time, time);
        }
    }

    void tag(std::int64_t item, const pmt::pmt_t& key, const pmt::pmt_t& value)
    {
        for (int t = 0; t < d_codec.layout().frame.n_tx; ++t) {
            add_item_tag(t, nitems_written(t) + item, key, value, alias_pmt());
        }
    }

    frame_codec d_codec;
    burst_shaper d_shaper;
    packet_header d_header;
    error_log d_errors;
    //! The bytes and tx_time of each PDU.
    std::deque<std::pair<pmt::pmt_t, pmt::pmt_t>> d_waiting;
    // These count samples from the start of the present burst.
    std::int64_t d_next = 0;
    std::int64_t d_silence = 0;
    std::int64_t d_length = 0;
    std::atomic<std::uint64_t> d_sent = 0;
    std::atomic<std::uint64_t> d_samples_sent = 0;
};

} // namespace

packet_modulator::sptr packet_modulator::make(const frame_format& frame, double samples_per_symbol,
                                              const std::vector<float>& pulse,
                                              const packet_options& options)
{
    return gnuradio::make_block_sptr<packet_modulator_impl>(frame_codec(frame), samples_per_symbol,
                                                            pulse, options);
}

} // namespace gr::sparse_eq
