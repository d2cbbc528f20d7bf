// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/queued_block.h"

#include "support/size_limits.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>

#if __has_include(<sys/mman.h>)
#include <sys/mman.h>
#endif

#include <algorithm>
#include <utility>

namespace gr::sparse_eq
{
namespace
{

template <typename Item, typename Buffers>
std::array<Item*, limits::ports> offset_ports(const Buffers& buffers, int items)
{
    std::array<Item*, limits::ports> pointers{};
    for (std::size_t port = 0; port < buffers.size(); ++port) {
        pointers[port] = static_cast<Item*>(buffers[port]) + items;
    }
    return pointers;
}

//! One call costs far less than a page fault for each page, just as the first samples arrive.
//! A kernel that refuses it loses only that.
void map_all_pages([[maybe_unused]] gr::buffer& buffer)
{
#ifdef MADV_POPULATE_WRITE
    if (buffer.get_mapping_type() == gr::buffer_mapping_type::double_mapped) {
        madvise(const_cast<char*>(buffer.base()), 2 * buffer.get_sizeof_item() * buffer.bufsize(),
                MADV_POPULATE_WRITE);
    }
#endif
}

} // namespace

gr::io_signature::sptr complex_ports(int count)
{
    return gr::io_signature::make(count, count, sizeof(gr_complex));
}

queued_block::queued_block() : d_errors(d_logger) { set_tag_propagation_policy(TPP_DONT); }

void queued_block::ask_for_large_buffers(int items)
{
    d_wanted_buffer = items;
    for (int port = 0; port < output_signature()->max_streams(); ++port) {
        set_min_output_buffer(port, items);
    }
}

// The scheduler sizes an input buffer by its reader's history or decimation, between this call and
// start(). A history would lose samples at every unlock(), so a decimation is claimed meanwhile.
bool queued_block::check_topology(int, int)
{
    if (d_wanted_buffer > 0 && d_decimation == 0) {
        d_decimation = relative_rate_d();
        set_relative_rate(1, d_wanted_buffer / 2);
    }
    return true;
}

bool queued_block::start()
{
    if (d_decimation > 0) {
        set_relative_rate(1, std::exchange(d_decimation, 0));
    }
    if (d_wanted_buffer > 0 && detail()) {
        for (int port = 0; port < detail()->ninputs(); ++port) {
            map_all_pages(*detail()->input(port)->buffer());
        }
        for (int port = 0; port < detail()->noutputs(); ++port) {
            map_all_pages(*detail()->output(port));
        }
    }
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
    if (offered <= 0 && !d_finished && input_has_ended()) {
        d_finished = true;
        finish();
    }
    // Every return wakes the neighbours' threads, so one call does all that it can.
    d_produced = 0;
    int consumed = 0;
    for (bool moved = true; moved && d_produced < noutput_items;) {
        int count =
            d_finished ? 0 : std::min(offered - consumed, wanted(noutput_items - d_produced));
        if (count > 0) {
            std::size_t new_tags = queue_tags(static_cast<int>(inputs.size()), consumed, count);
            count = accepted(count, new_tags);
            for (; new_tags > 0 && d_tags.back().tag.offset >= d_taken + count; --new_tags) {
                d_tags.pop_back();
            }
            take(offset_ports<const gr_complex>(inputs, consumed).data(), count, new_tags);
            d_taken += count;
            consumed += count;
        }
        const int given =
            give(offset_ports<gr_complex>(outputs, d_produced).data(), noutput_items - d_produced);
        d_produced += given;
        moved = count > 0 || given > 0;
    }
    consume_each(consumed);
    return d_produced == 0 && d_finished && !has_output() ? WORK_DONE : d_produced;
}

std::size_t queued_block::queue_tags(int inputs, int first_item, int count)
{
    const auto before = static_cast<std::ptrdiff_t>(d_tags.size());
    const auto earlier = [](const queued_tag& a, const queued_tag& b) {
        return a.tag.offset < b.tag.offset;
    };
    for (int port = 0; port < inputs; ++port) {
        get_tags_in_window(d_found, port, first_item, first_item + count);
        const auto others = static_cast<std::ptrdiff_t>(d_tags.size());
        for (const gr::tag_t& found : d_found) {
            queued_tag entry{found, port};
            entry.tag.offset += d_taken - (nitems_read(port) + first_item);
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
    add_item_tag(port, nitems_written(port) + d_produced + item, key, value,
                 source ? source : alias_pmt());
}

void queued_block::tag_outputs(int item, const pmt::pmt_t& key, const pmt::pmt_t& value,
                               const pmt::pmt_t& source)
{
    for (int port = 0; port < d_outputs; ++port) {
        tag_output(port, item, key, value, source);
    }
}

} // namespace gr::sparse_eq
