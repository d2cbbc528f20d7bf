// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/error_log.h"

#include <gnuradio/block.h>

#include <deque>

namespace gr::sparse_eq
{

//! An input tag, whose offset counts the items that the block has taken.
struct queued_tag {
    gr::tag_t tag;
    int port;
};

/*!
 * A block that holds its own items, so that no span depends on the scheduler's buffers. When an
 * input ends, it gives out all that it still holds. It places every tag itself.
 */
class queued_block : virtual public gr::block
{
public:
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items, gr_vector_int& ninput_items,
                     gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override;
    bool check_topology(int inputs, int outputs) override;
    bool start() override;

protected:
    queued_block();

    //! With default buffers, waking a thread costs more than a fast block's work on them.
    void ask_for_large_buffers(int items = 1 << 17);

    //! Items of each input worth taking now, to fill so many outputs.
    virtual int wanted(int outputs) = 0;
    //! How many of the items on offer to take in one piece, given the tags that come with them.
    virtual int accepted(int count, std::size_t /*new_tags*/) { return count; }
    //! The last `new_tags` entries of d_tags came with these items.
    virtual void take(const gr_complex* const* inputs, int count, std::size_t new_tags) = 0;
    virtual void finish() = 0;
    //! Whether give() would get anywhere.
    virtual bool has_output() = 0;
    virtual int give(gr_complex* const* outputs, int space) = 0;
    //! Back to the state before the first item, for a flowgraph that is run again.
    virtual void rewind() = 0;

    //! `item` counts from the start of the present give().
    void tag_output(int port, int item, const pmt::pmt_t& key, const pmt::pmt_t& value,
                    const pmt::pmt_t& source = nullptr);
    void tag_outputs(int item, const pmt::pmt_t& key, const pmt::pmt_t& value,
                     const pmt::pmt_t& source = nullptr);

    //! In order of offset.
    std::deque<queued_tag> d_tags;
    //! Keep only one of the tags that several inputs carry alike.
    bool d_merges_inputs = false;
    error_log d_errors;

private:
    bool input_has_ended();
    std::size_t queue_tags(int inputs, int first_item, int count);

    std::vector<gr::tag_t> d_found;
    std::uint64_t d_taken = 0;
    int d_outputs = 0;
    int d_produced = 0; //!< in the present call
    bool d_finished = false;
    int d_wanted_buffer = 0;        //!< items
    std::uint64_t d_decimation = 0; //!< the true one, while another is claimed
};

gr::io_signature::sptr complex_ports(int count);

} // namespace gr::sparse_eq
