// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparse_eq/framer.h>

#include "blocks/queued_block.h"
#include "frame/frame_layout.h"
#include "support/size_limits.h"

namespace gr::sparse_eq
{
namespace
{

class framer_impl : public framer
{
public:
    framer_impl(const frame_layout& layout, int gap, const std::string& start_tag)
        : gr::block("framer", complex_ports(layout.n_tx), complex_ports(layout.n_tx)),
          d_layout(layout),
          d_period(layout.frame_length + require_range("gap", gap, 0, limits::frame_length)),
          d_start_key(start_tag.empty() ? nullptr : pmt::intern(start_tag))
    {
        const int payload = layout.frame_length - static_cast<int>(layout.known->positions.size());
        require(payload > 0,
                "frame_length is {}, which leaves no room for payload beside {} known symbols",
                layout.frame_length, layout.known->positions.size());
        set_tag_propagation_policy(TPP_DONT);
    }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), d_index == 0 || payload_run() > 0 ? 1 : 0);
    }

    int general_work(int space, gr_vector_int& ninput_items, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const int offered = *std::min_element(ninput_items.begin(), ninput_items.end());
        int taken = 0;
        int done = 0;
        while (done < space && (taken < offered || (d_index > 0 && payload_run() == 0))) {
            const int payload = std::min({payload_run(), space - done, offered - taken});
            for (int t = 0; t < d_layout.n_tx; ++t) {
                auto* const output = static_cast<gr_complex*>(outputs[t]) + done;
                if (d_index == 0 && d_start_key) {
                    add_item_tag(t, nitems_written(t) + done, d_start_key, pmt::from_long(d_period),
                                 alias_pmt());
                }
                if (payload > 0) {
                    std::copy_n(static_cast<const gr_complex*>(inputs[t]) + taken, payload, output);
                    move_tags(t, taken, payload, done);
                } else {
                    *output = filler(t);
                }
            }
            d_next_known += payload == 0 && d_index < d_layout.frame_length ? 1 : 0;
            taken += payload;
            done += std::max(payload, 1);
            d_index = (d_index + std::max(payload, 1)) % d_period;
            d_next_known = d_index == 0 ? 0 : d_next_known;
        }
        consume_each(taken);
        return done;
    }

private:
    //! Payload symbols from here to the next training or the frame's end.
    int payload_run() const
    {
        const auto& known = d_layout.known->positions;
        return std::max(
            0,
            (d_next_known < known.size() ? known[d_next_known] : d_layout.frame_length) - d_index);
    }

    gr_complex filler(int stream) const
    {
        return d_index >= d_layout.frame_length
                   ? 0
                   : d_layout.known->symbols[d_next_known * d_layout.n_tx + stream] *
                         static_cast<float>(d_layout.payload_level);
    }

    void move_tags(int port, int from, int count, int to)
    {
        get_tags_in_window(d_found, port, from, from + count);
        for (gr::tag_t& tag : d_found) {
            tag.offset += nitems_written(port) + to - (nitems_read(port) + from);
            add_item_tag(port, tag);
        }
    }

    frame_layout d_layout;
    int d_period;
    pmt::pmt_t d_start_key;
    int d_index = 0;
    std::size_t d_next_known = 0;
    std::vector<gr::tag_t> d_found;
};

} // namespace

framer::sptr framer::make(const frame_format& frame, int gap, const std::string& start_tag)
{
    return gnuradio::make_block_sptr<framer_impl>(frame_layout(frame), gap, start_tag);
}

} // namespace gr::sparse_eq
