// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparse_eq/deframer.h>

#include "blocks/queued_block.h"
#include "blocks/tags.h"
#include "frame/frame_layout.h"
#include "packet/bit_mapping.h"
#include "support/require.h"

namespace gr::sparse_eq
{
namespace
{

//! Kinds of tag that can wait for the next payload symbol.
constexpr std::size_t most_waiting_tags = 64;

bool gives_bits(const std::string& output)
{
    require(output == "symbols" || output == "scaled_symbols" || output == "soft_bits",
            "output is '{}', but must be 'symbols', 'scaled_symbols' or 'soft_bits'", output);
    return output == "soft_bits";
}

//! The constellation at each place of a frame, or -1 for training.
std::vector<std::int16_t> constellation_map(const frame_layout& layout)
{
    std::vector<std::int16_t> map(layout.span());
    for (const payload_segment& segment : layout.segments) {
        std::fill(map.begin() + segment.begin, map.begin() + segment.end, segment.constellation);
    }
    for (const int place : layout.known->positions) {
        map[place] = -1;
    }
    return map;
}

class deframer_impl : public deframer
{
public:
    deframer_impl(const frame_layout& layout, const std::string& output,
                  const std::string& length_tag)
        : gr::block("deframer", complex_ports(layout.n_tx),
                    gr::io_signature::make(layout.n_tx, layout.n_tx,
                                           gives_bits(output) ? sizeof(float) : sizeof(sample_t))),
          d_constellations(layout.constellations), d_map(constellation_map(layout)),
          d_bits(gives_bits(output)),
          d_scale(output == "scaled_symbols" ? static_cast<float>(layout.payload_level) : 1),
          d_length_key(pmt::intern(length_tag)), d_streams(layout.n_tx), d_place(d_map.size()),
          d_after_end(layout.frame_length > 0 ? d_map.size() : layout.repeat_from)
    {
        require(!length_tag.empty(), "length_tag is empty, but a tagged stream needs a key");
        int widest = 1;
        for (std::size_t place = 0; place < d_map.size(); ++place) {
            const int items = items_of(d_map[place]);
            require(d_map[place] < 0 || items > 0,
                    "soft bits need a constellation of 2, 4, 8, ... points, but the frame's has {}",
                    d_constellations[std::max<int>(d_map[place], 0)].size());
            d_frame_items += items;
            d_repeat_items += place >= d_after_end ? items : 0;
            widest = std::max(widest, items);
        }
        require(d_frame_items > 0, "the frame has no payload");
        set_min_noutput_items(widest);
        set_tag_propagation_policy(TPP_DONT);
    }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 1);
    }

    int general_work(int space, gr_vector_int& ninput_items, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const int offered = *std::min_element(ninput_items.begin(), ninput_items.end());
        for (std::size_t t = 0; t < d_streams.size(); ++t) {
            get_tags_in_window(d_streams[t].tags, t, 0, offered);
            d_streams[t].next_tag = 0;
        }
        int taken = 0;
        int done = 0;
        while (taken < offered) {
            const bool starts = frame_starts_at(taken);
            if (starts && (d_place == d_map.size() || d_announced > 0)) {
                d_place = 0;
                d_announced = d_frame_items;
            }
            const int constellation = d_place < d_map.size() ? d_map[d_place] : -1;
            if (done + items_of(constellation) > space) {
                break;
            }
            const bool cut_short = starts && d_place > 0;
            for (std::size_t t = 0; t < d_streams.size(); ++t) {
                if (!cut_short) {
                    collect_tags(t, taken);
                }
                if (constellation >= 0) {
                    place_tags(t, done);
                    write(t, cut_short ? 0 : static_cast<const sample_t*>(inputs[t])[taken],
                          constellation, outputs[t], done);
                }
            }
            advance(constellation >= 0);
            done += items_of(constellation);
            taken += cut_short ? 0 : 1;
        }
        consume_each(taken);
        return done;
    }

private:
    struct stream_state {
        std::vector<gr::tag_t> tags; //!< of the present call
        std::size_t next_tag = 0;
        std::vector<gr::tag_t> waiting; //!< the latest of each key
        float noise_variance = 1;
    };

    int items_of(int constellation) const
    {
        return constellation < 0 ? 0
               : d_bits          ? bits_per_symbol(d_constellations[constellation])
                                 : 1;
    }

    void advance(bool gave_payload)
    {
        d_announced = gave_payload ? 0 : d_announced;
        if (d_place < d_map.size() && ++d_place == d_map.size()) {
            d_place = d_after_end;
            d_announced = d_repeat_items;
        }
    }

    bool frame_starts_at(int item)
    {
        const stream_state& stream = d_streams.front();
        for (std::size_t i = stream.next_tag;
             i < stream.tags.size() && stream.tags[i].offset == nitems_read(0) + item; ++i) {
            if (stream.tags[i].key == keys().frame) {
                return true;
            }
        }
        return false;
    }

    void collect_tags(std::size_t port, int item)
    {
        stream_state& stream = d_streams[port];
        for (; stream.next_tag < stream.tags.size() &&
               stream.tags[stream.next_tag].offset == nitems_read(port) + item;
             ++stream.next_tag) {
            gr::tag_t tag = stream.tags[stream.next_tag];
            if (tag.key == keys().noise_variance && pmt::is_real(tag.value)) {
                stream.noise_variance = static_cast<float>(pmt::to_double(tag.value));
                tag.value = pmt::from_double(pmt::to_double(tag.value) * d_scale * d_scale);
            }
            // A frame tag would give places that no longer hold.
            if (tag.key == d_length_key || tag.key == keys().frame) {
                continue;
            }
            const auto same =
                std::find_if(stream.waiting.begin(), stream.waiting.end(),
                             [&](const gr::tag_t& other) { return other.key == tag.key; });
            if (same != stream.waiting.end()) {
                *same = tag;
            } else if (stream.waiting.size() < most_waiting_tags) {
                stream.waiting.push_back(tag);
            }
        }
    }

    void place_tags(std::size_t port, int item)
    {
        if (d_announced > 0) {
            add_item_tag(port, nitems_written(port) + item, d_length_key,
                         pmt::from_long(d_announced), alias_pmt());
        }
        for (const gr::tag_t& tag : d_streams[port].waiting) {
            add_item_tag(port, nitems_written(port) + item, tag.key, tag.value, tag.srcid);
        }
        d_streams[port].waiting.clear();
    }

    void write(std::size_t port, sample_t symbol, int constellation, void* output, int item) const
    {
        if (d_bits) {
            demap(symbol, d_streams[port].noise_variance, d_constellations[constellation],
                  static_cast<float*>(output) + item);
        } else {
            static_cast<sample_t*>(output)[item] = symbol * d_scale;
        }
    }

    std::vector<std::vector<sample_t>> d_constellations;
    std::vector<std::int16_t> d_map;
    bool d_bits;
    float d_scale;
    pmt::pmt_t d_length_key;
    long d_frame_items = 0;
    long d_repeat_items = 0;
    std::vector<stream_state> d_streams;
    std::size_t d_place;     //!< of the next symbol in the frame; the frame's length between frames
    std::size_t d_after_end; //!< where an open frame goes on
    long d_announced = 0;    //!< the length tag that waits for the next payload symbol
};

} // namespace

deframer::sptr deframer::make(const frame_format& frame, const std::string& output,
                              const std::string& length_tag)
{
    return gnuradio::make_block_sptr<deframer_impl>(frame_layout(frame), output, length_tag);
}

} // namespace gr::sparse_eq
