// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/branch_store.h"
#include "filter/feedback_damper.h"
#include "filter/following_kernels.h"
#include "frame/frame_layout.h"

#include <gnuradio/sparse_eq/design.h>

#include <memory>

namespace gr::sparse_eq
{

//! What a decision_stage saw in one block of symbols.
struct block_report {
    int count;
    int known;         //!< how many of them were training
    int constellation; //!< of the others
    float level;       //!< amplitude of the feedforward output, over what the taps promise
    std::array<float, limits::ports>
        error; //!< each stream's mean squared distance to its decisions
};

//! Everything behind the feedforward filter: the carrier loop, the feedback and the decisions.
class decision_stage
{
public:
    //! The most symbols in one call of run().
    static constexpr int batch = 32768;

    //! The constellations have unit power. The first is the payload's.
    decision_stage(const std::vector<std::vector<sample_t>>& constellations, int n_tx);
    decision_stage(decision_stage&&) = default;
    decision_stage& operator=(decision_stage&&) = default;

    //! Takes the feedback taps and begins a new block.
    void set_taps(const equalizer_design& design);
    carrier_loop& carrier() { return d_carrier; }
    const carrier_loop& carrier() const { return d_carrier; }
    //! Whether the taps are for real symbols, whose imaginary part the caller is to drop.
    bool is_real() const { return d_is_real; }
    bool has_loops() const { return d_carrier.enabled(); }
    const decision_quality& quality(int constellation) const { return d_qualities[constellation]; }
    int payload() const { return d_payload; }
    //! From the next block on, symbols outside all segments come from this constellation.
    void set_payload(int constellation);

    //! The next symbol is at this place in a frame. The segments must outlive their use.
    void enter_frame(std::shared_ptr<const known_symbols> known, int index,
                     const std::vector<payload_segment>* segments = nullptr);
    //! Multiplies the decisions that the feedback still sees.
    void rotate_past(sample_t factor);
    //! Takes all that came before for silence.
    void forget_past();

    //! With conjugate taps, `filtered` goes on with each stream's run_conjugate().
    //! It may be read for branch_store::padding symbols past the count. The output does not
    //! depend on how a stream is cut into calls.
    void run(const kernels::stream_pointers& filtered, const kernels::stream_pointers& soft,
             int count);

    //! The same for a stretch that is judged whole: a block that the carrier loop runs again comes
    //! out mended. It also writes each symbol's phasor, and a report on each block.
    void run_whole(const kernels::stream_pointers& filtered, const kernels::stream_pointers& soft,
                   int count, sample_t* phasors, block_report* reports);

    //! Writes what a stream was taken to have sent last, oldest first.
    void read_decisions(int stream, int count, sample_t* symbols) const;

    // For adaptation and timing, which must stop at the end of each block.
    void keep_blocks(bool keep) { d_keeps_blocks = keep; }
    int left_in_block() const { return kernels::loop_block - d_filled; }
    //! Whether a block has just ended, and held a signal.
    bool block_is_usable() const { return d_filled == 0 && d_block_had_signal; }
    //! That block's errors, as they look before the carrier loop.
    void block_errors(int stream, sample_t* errors) const;
    //! One LMS step on the feedback taps, from block_errors().
    void adapt_feedback(int stream, const sample_t* errors, float step);
    int feedback_taps(int stream) const;

private:
    using block = std::array<sample_t, kernels::loop_block>;

    const slicer& units() const { return d_slicers[d_payload]; }
    kernels::decision_job job(const kernels::stream_pointers& filtered,
                              const kernels::stream_pointers& soft, int back = 0);
    following_job block_job(int first);
    int plain_symbols_ahead();
    symbol_rule next_rule(int ahead);
    int run_in_block(const kernels::stream_pointers& filtered, const kernels::stream_pointers& soft,
                     int count);
    int run_foreseen(const kernels::stream_pointers& filtered, const kernels::stream_pointers& soft,
                     int blocks);
    kernels::block_sums measure_block();
    kernels::block_sums mean_of_streams(int block_index) const;
    void end_block(const kernels::stream_pointers& soft_end);
    kernels::block_sums try_other_carriers(const kernels::block_sums& present);
    void report(const kernels::block_sums& mean, int block_index, int count, int known,
                int constellation);
    bool damp_ringing(const kernels::block_sums& mean, int count);
    void learn_tangents();
    void describe_link();
    void update_bias(int stream);

    std::vector<slicer> d_slicers;
    std::vector<decision_quality> d_qualities;
    int d_payload = 0;
    int d_n_tx;
    std::vector<kernels::stream_feedback> d_feedback;
    int d_reach = 1;
    feedback_damper d_damper;
    branch_store d_decisions;
    std::int64_t d_position = 0;

    std::shared_ptr<const known_symbols> d_known;
    std::size_t d_next_known = 0;
    const std::vector<payload_segment>* d_segments = nullptr;
    std::size_t d_next_segment = 0;
    std::int64_t d_frame_start = 0;

    carrier_loop d_carrier;
    std::array<float, limits::ports> d_noise_variance{};
    std::array<float, limits::ports> d_filtered_power{};
    std::array<float, limits::ports> d_stream_weights{}; //!< they add up to 1
    std::array<float, limits::ports> d_lead_weights{};

    bool d_is_real = false;
    bool d_has_conjugate_taps = false;
    std::vector<improper_detector> d_detectors;

    // The block in hand.
    bool d_keeps_blocks = false;
    bool d_needs_care = false; //!< the lanes stopped at it
    int d_filled = 0;
    bool d_block_had_signal = false;
    std::array<symbol_rule, kernels::loop_block> d_block_rules{};
    block d_block_phasors{};
    std::vector<block> d_block_filtered;
    std::vector<block> d_block_rotated;
    std::vector<block> d_block_soft;
    std::vector<block> d_block_conjugate;
    std::vector<block> d_block_tangents;

    // Only within run_whole().
    sample_t* d_phasors_out = nullptr;
    block_report* d_reports_out = nullptr;

    std::vector<sample_t> d_phasors;
    std::vector<kernels::block_sums> d_sums; //!< [stream, block]
    volk::vector<sample_t> d_rotated;
    volk::vector<float> d_lane_scratch;
    std::vector<kernels::tap> d_adapted;
    std::vector<sample_t> d_gradient;
};

} // namespace gr::sparse_eq
