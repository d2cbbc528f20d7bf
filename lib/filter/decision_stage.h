// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/feedback_kernels.h"
#include "filter/lane_store.h"
#include "filter/loop_kernels.h"
#include "filter/phase_loop.h"
#include "support/known_symbols.h"

#include <gnuradio/sparse_eq/design.h>

#include <memory>

namespace gr::sparse_eq
{

//! Everything behind the feedforward filter: the phase loop, the feedback and the decisions.
class decision_stage
{
public:
    //! The most symbols in one call of run().
    static constexpr int batch = 32768;

    decision_stage(std::vector<sample_t> unit_points, int n_tx);

    //! Takes the feedback taps and begins a new block of the loop.
    void set_taps(const equalizer_design& design);
    phase_loop& phase() { return d_phase; }

    //! The next symbol is at this place in a frame.
    void enter_frame(std::shared_ptr<const known_symbols> known, int index);
    //! Replaces the latest decisions: [stream, count], oldest first.
    void set_past(const complex_array<2>& symbols);
    //! Takes all that came before for silence.
    void forget_past();

    //! `filtered` may be read for lane_store::padding symbols past the count.
    void run(const kernels::stream_pointers& filtered, const kernels::stream_pointers& soft,
             int count);

    //! What a stream was taken to have sent, so many symbols ago.
    sample_t decision(int stream, int age) const;

    // For adaptation, which must stop at the end of each block.
    void keep_blocks(bool keep) { d_keeps_blocks = keep; }
    int left_in_block() const { return kernels::loop_block - d_filled; }
    //! Whether a block has just ended, and held a signal.
    bool block_is_usable() const { return d_filled == 0 && d_block_had_signal; }
    //! That block's errors, as they look before the phase loop.
    void block_errors(int stream, sample_t* errors) const;
    //! One LMS step on the feedback taps, from block_errors().
    void adapt_feedback(int stream, const sample_t* errors, float step);
    int feedback_taps(int stream) const;

private:
    using block = std::array<sample_t, kernels::loop_block>;

    kernels::decision_job job(const kernels::stream_pointers& filtered,
                              const kernels::stream_pointers& soft);
    int symbols_to_next_known() const;
    int known_run_length(int most) const;
    int run_in_block(const kernels::stream_pointers& filtered, const kernels::stream_pointers& soft,
                     int count, bool known);
    int run_foreseen(const kernels::stream_pointers& filtered, const kernels::stream_pointers& soft,
                     int blocks);
    int end_blocks(const kernels::decision_job& done, int blocks);
    void update_bias(int stream);

    slicer d_slicer;
    int d_n_tx;
    std::vector<kernels::stream_feedback> d_feedback;
    int d_reach = 1;
    lane_store d_decisions;
    std::int64_t d_position = 0;

    std::shared_ptr<const known_symbols> d_known;
    std::size_t d_next_known = 0;
    std::int64_t d_frame_start = 0;

    phase_loop d_phase;
    std::vector<float> d_phase_weights;
    std::vector<float> d_noise_variance;
    bool d_keeps_blocks = false;
    int d_filled = 0;
    bool d_block_had_signal = false;
    sample_t d_block_turn = 1;
    std::vector<block> d_block_turned;
    std::vector<block> d_block_soft;

    std::vector<sample_t> d_turns;
    std::vector<kernels::phase_sums> d_sums;
    volk::vector<sample_t> d_turned;
    volk::vector<float> d_lane_scratch;
    std::vector<kernels::tap> d_adapted;
    std::vector<sample_t> d_gradient;
};

} // namespace gr::sparse_eq
