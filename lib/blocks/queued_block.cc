// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/queued_block.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>

#include <algorithm>

namespace gr::sparse_eq
{

gr::io_signature::sptr complex_ports(int count)
{
    return gr::io_signature::make(count, count, sizeof(gr_complex));
}

queued_block::queued_block() : d_errors(d_logger) { set_tag_propagation_policy(TPP_DONT); }

bool queued_block::start()
{
    if (d_finished) {
        rewind();
        d_tags.clear();
        d_taken = 0;
        d_finished = false;
    }
    return true;
}

bool queued_block::input_has_ended()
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

void queued_block::forecast(int, gr_vector_int& required)
{
    // The scheduler ends a block that asks an ended input for more, before it could flush.
    std::fill(required.begin(), required.end(), has_output() || input_has_ended() ? 0 : 1);
}

int queued_block::general_work(int noutput_items, gr_vector_int& ninput_items,
                               gr_vector_const_void_star& inputs, gr_vector_void_star& outputs)
{
    d_outputs = static_cast<int>(outputs.size());
    const int offered = *std::min_element(ninput_items.begin(), ninput_items.end());
    const int count = d_finished ? 0 : std::min(offered, wanted(noutput_items));
    if (count > 0) {
        const std::size_t new_tags = queue_tags(static_cast<int>(inputs.size()), count);
        take(reinterpret_cast<const gr_complex* const*>(inputs.data()), count, new_tags);
        d_taken += count;
        consume_each(count);
    } else if (offered == 0 && !d_finished && input_has_ended()) {
        d_finished = true;
        finish();
    }
    const int produced = give(reinterpret_cast<gr_complex* const*>(outputs.data()), noutput_items);
    return produced == 0 && d_finished && !has_output() ? WORK_DONE : produced;
}

std::size_t queued_block::queue_tags(int inputs, int count)
{
    const auto before = static_cast<std::ptrdiff_t>(d_tags.size());
    const auto earlier = [](const queued_tag& a, const queued_tag& b) {
        return a.tag.offset < b.tag.offset;
    };
    for (int port = 0; port < inputs; ++port) {
        get_tags_in_window(d_found, port, 0, count);
        const auto others = static_cast<std::ptrdiff_t>(d_tags.size());
        for (const gr::tag_t& found : d_found) {
            queued_tag entry{found, port};
            entry.tag.offset += d_taken - nitems_read(port);
            const auto [first, last] =
                std::equal_range(d_tags.begin() + before, d_tags.begin() + others, entry, earlier);
            if (!d_merges_inputs || std::none_of(first, last, [&](const queued_tag& other) {
                    return other.tag.key == found.key && pmt::equal(other.tag.value, found.value);
                })) {
                d_tags.push_back(std::move(entry));
            }
        }
        if (!d_found.empty()) {
            std::stable_sort(d_tags.begin() + before, d_tags.end(), earlier);
        }
    }
    return d_tags.size() - before;
}

void queued_block::tag_output(int port, int item, const pmt::pmt_t& key, const pmt::pmt_t& value,
                              const pmt::pmt_t& source)
{
    add_item_tag(port, nitems_written(port) + item, key, value, source ? source : alias_pmt());
}

void queued_block::tag_outputs(int item, const pmt::pmt_t& key, const pmt::pmt_t& value,
                               const pmt::pmt_t& source)
{
    for (int port = 0; port < d_outputs; ++port) {
        tag_output(port, item, key, value, source);
    }
}

} // namespace gr::sparse_eq
