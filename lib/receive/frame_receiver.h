// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/frame_finder.h"
#include "receive/probes.h"
#include "receive/second_pass.h"

#include <gnuradio/sparse_eq/receiver_options.h>

namespace gr::sparse_eq
{

/*!
 * Samples in, frames out. It alternates between equalizing a chunk and learning the channel from
 * that chunk's decisions, so no symbol's soft value has seen its own decision.
 */
class frame_receiver
{
public:
    frame_receiver(const frame_layout& layout, const receiver_options& options);

    sample_queue& samples() { return d_queue; }
    //! Must be called no later than the sample is queued.
    void mark_gap(std::int64_t sample);
    void set_limits(double max_loss_db, std::optional<int> max_taps);

    //! The next chunk, or nothing until more samples come.
    std::optional<received_chunk> next();
    //! Why frames are coming out blank, if the reason is a design that failed.
    std::exception_ptr take_failure() { return d_schedule.take_failure(); }
    //! Nothing still to come lies before this symbol of the input.
    std::int64_t settled() const;

private:
    enum class state { idle, running, closing, blanking };

    bool first_pass();
    bool settled_past(std::int64_t position);
    bool acquire();
    void adopt(const channel_estimate& found);
    bool equalize_chunk();
    void learn_from_last(int count);
    std::int64_t interruption() const;
    bool close_frame();
    bool still_fits(const agreement& match, const channel_model& fresh) const;
    bool shows_training(const agreement& match) const;
    void fill_blank();
    void open_chunk(int count);
    int anchor_rows() const { return d_layout.anchor.extent(1) - d_finder.window() + 1; }

    frame_layout d_layout;
    int d_sps;
    sample_queue d_queue;
    frame_finder d_finder;
    std::deque<channel_estimate> d_found;
    std::deque<std::int64_t> d_gaps;
    probes d_probes;
    tap_schedule d_schedule;
    chunk_equalizer d_equalizer;
    std::optional<second_pass> d_second_pass;

    state d_state = state::idle;
    std::optional<tracked_link> d_link;
    int d_index = 0; //!< of the next symbol in the frame
    //! Symbols whose samples still carry echoes of an unknown past, and would mislead the tracker.
    int d_unexplained = 0;
    bool d_fresh_lock = false;
    bool d_fresh_tracker = false;
    bool d_has_taps = false;
    bool d_loss_reported = false;
    received_chunk d_chunk;
};

} // namespace gr::sparse_eq
