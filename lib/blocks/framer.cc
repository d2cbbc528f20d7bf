// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparse_eq/framer.h>

#include "blocks/input_end.h"
#include "blocks/queued_block.h"
#include "frame/modulation.h"
#include "support/size_limits.h"

#include <random>

namespace gr::sparse_eq
{
namespace
{

class framer_impl : public framer
{
public:
    framer_impl(const frame_layout& layout, int gap, const std::string& start_tag, bool pad)
        : gr::block("framer", complex_ports(layout.n_tx), complex_ports(layout.n_tx)),
          d_layout(layout),
          d_period(layout.span() + require_range("gap", gap, 0, limits::frame_length)),
          d_start_key(start_tag.empty() ? nullptr : pmt::intern(start_tag)), d_pads(pad)
    {
        require(layout.frame_length > 0 || !pad,
                "an open frame never ends, so it cannot be padded");
        require(layout.frame_length > 0 || gap == 0,
                "an open frame never ends, so it can have no gap");
        const int payload = layout.span() - static_cast<int>(layout.known->positions.size());
        require(payload > 0,
                "frame_length is {}, which leaves no room for payload beside {} known symbols",
                layout.frame_length, layout.known->positions.size());
        set_tag_propagation_policy(TPP_DONT);
    }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(),
                  d_index == 0 || (payload_run() > 0 && !must_pad()) ? 1 : 0);
    }

    int general_work(int space, gr_vector_int& ninput_items, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const int offered = *std::min_element(ninput_items.begin(), ninput_items.end());
        const bool padding = offered == 0 && must_pad();
        int taken = 0;
        int done = 0;
        while (done < space &&
               (taken < offered || (d_index > 0 && (padding || payload_run() == 0)))) {
            const int payload =
                std::min({payload_run(), space - done, padding ? 1 : offered - taken});
            for (int t = 0; t < d_layout.n_tx; ++t) {
                auto* const output = static_cast<gr_complex*>(outputs[t]) + done;
                if (d_index == 0 && d_start_key) {
                    add_item_tag(t, nitems_written(t) + done, d_start_key,
                                 pmt::from_long(d_layout.frame_length > 0 ? d_period : 0),
                                 alias_pmt());
                }
                if (payload > 0 && padding) {
                    *output = random_point();
                } else if (payload > 0) {
                    std::copy_n(static_cast<const gr_complex*>(inputs[t]) + taken, payload, output);
                    move_tags(t, taken, payload, done);
                } else {
                    *output = filler(t);
                }
                if (d_index < d_layout.span()) {
                    modulate(d_layout, output, std::max(payload, 1), d_index,
                             nitems_written(t) + done);
                }
            }
            d_next_known += payload == 0 && d_index < d_layout.span() ? 1 : 0;
            taken += padding ? 0 : payload;
            done += std::max(payload, 1);
            d_index += std::max(payload, 1);
            if (d_index == d_period) {
                const auto& known = d_layout.known->positions;
                d_index = d_layout.repeat_from;
                d_next_known =
                    std::lower_bound(known.begin(), known.end(), d_index) - known.begin();
            }
        }
        consume_each(taken);
        return done;
    }

private:
    //! Payload symbols from here to the next training or the frame's end.
    int payload_run() const
    {
        const auto& known = d_layout.known->positions;
        return std::max(0, (d_next_known < known.size() ? known[d_next_known] : d_layout.span()) -
                               d_index);
    }

    bool must_pad() { return d_pads && items_to_end(*this) == 0; }

    //! Silence would look like the end of the signal to a receiver.
    gr_complex random_point()
    {
        const auto segment =
            std::partition_point(d_layout.segments.begin(), d_layout.segments.end(),
                                 [&](const payload_segment& each) { return each.end <= d_index; });
        const bool inside = segment != d_layout.segments.end() && segment->begin <= d_index;
        const auto& points = d_layout.constellations[inside ? segment->constellation : 0];
        return points.empty() ? 0
                              : points[d_random() % points.size()] *
                                    static_cast<float>(d_layout.payload_level);
    }

    gr_complex filler(int stream) const
    {
        return d_index >= d_layout.span()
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
    bool d_pads;
    std::mt19937 d_random;
    int d_index = 0;
    std::size_t d_next_known = 0;
    std::vector<gr::tag_t> d_found;
};

} // namespace

framer::sptr framer::make(const frame_format& frame, int gap, const std::string& start_tag,
                          bool pad)
{
    return gnuradio::make_block_sptr<framer_impl>(frame_layout(frame), gap, start_tag, pad);
}

} // namespace gr::sparse_eq
