// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimate/frame_finder.h"
#include "filter/decision_stage.h"
#include "filter/feedforward_filter.h"
#include "receive/tap_schedule.h"
#include "receive/tracked_link.h"

#include <gnuradio/sparse_eq/receiver_options.h>

namespace gr::sparse_eq
{

//! Consecutive symbols of one frame, made with one set of taps.
struct received_chunk {
    std::vector<std::vector<sample_t>> soft; //!< [stream, symbol]
    std::int64_t position = 0;               //!< of the first symbol's channel window, in the input
    bool starts_frame = false;
    bool gains_lock = false; //!< at the first symbol
    bool loses_lock = false; //!< at the last
    bool blank = false;      //!< zeros that fill up a broken frame; the rest is then stale
    channel_estimate estimate;
    equalizer_design taps;

    int size() const { return static_cast<int>(soft.front().size()); }
};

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

    //! The next chunk, valid until the next call, or null until more samples come.
    const received_chunk* next();
    //! Nothing still to come lies before this symbol of the input.
    std::int64_t settled() const;

private:
    enum class state { idle, running, closing, blanking };

    bool settled_past(std::int64_t position);
    bool acquire();
    void adopt(const channel_estimate& found);
    void begin_frame(bool follows);
    bool equalize_chunk();
    int chunk_length() const;
    std::int64_t interruption() const;
    void correct_phase_slip();
    bool close_frame();
    agreement check_anchor();
    void fill_blank();
    void open_chunk(int count);
    complex_array<2> recent_decisions(int count) const;

    frame_layout d_layout;
    int d_sps;
    sample_queue d_queue;
    frame_finder d_finder;
    std::deque<channel_estimate> d_found;
    std::deque<std::int64_t> d_gaps;
    tap_schedule d_schedule;
    int d_span; //!< symbols
    lane_store d_window;
    feedforward_filter d_filter;
    decision_stage d_decisions;
    std::vector<volk::vector<sample_t>> d_filtered;
    int d_symmetry;

    state d_state = state::idle;
    std::optional<tracked_link> d_link;
    int d_index = 0; //!< of the next symbol in the frame
    bool d_fresh_lock = false;
    bool d_lock_held = false;
    received_chunk d_chunk;
};

} // namespace gr::sparse_eq
