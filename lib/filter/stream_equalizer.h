// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/timing_loop.h"

namespace gr::sparse_eq
{

//! What the estimator says of a frame that starts.
struct frame_mark {
    std::shared_ptr<const known_symbols> known;
    bool follows = false; //!< whether a frame came just before
    int slip = 0;         //!< symbols by which the input moves on here
    clock_course clock;
};

/*!
 * Samples in, symbols out, with taps that can change at any symbol. The output does not depend on
 * how push() and produce() are interleaved. Positions count symbol periods of the input.
 */
class stream_equalizer
{
public:
    //! With no points there are no decisions: no feedback, loops or adaptation.
    stream_equalizer(int n_rx, int n_tx, int sps, std::vector<sample_t> unit_points);

    // These take effect at position().
    void set_taps(const equalizer_design& design);
    void set_phase_bandwidth(double bandwidth);
    void set_step_size(double step_size);
    void start_frame(const frame_mark& frame);
    //! The taps come from a new estimate, which holds the carrier's phase and the timing.
    void restart_loops();
    //! Whether the loops have since moved the carrier or the clock by much.
    bool has_strayed() const;

    //! Samples of each antenna that push() can take, and would need for so many more outputs.
    int wanted(int outputs) const;
    void push(const sample_t* const* inputs, int count);
    //! No more will come: zeros stand in for what the last symbols wait for.
    void finish();

    //! Of the next output.
    std::int64_t position() const { return d_position; }
    //! Whether every sample of that symbol has come.
    bool symbol_is_in() const { return d_position < whole_symbols(); }
    int available() const;
    void produce(sample_t* const* outputs, int count);

private:
    std::int64_t whole_symbols() const
    {
        return d_finished ? ceil_div(d_pushed, d_sps) : d_pushed / d_sps;
    }
    bool follows_timing() const;
    int symbols_to_timing_update() const;
    int lookahead() const;
    void restart_filter();
    void move_on(int symbols);
    void push_sample(const sample_t* const* inputs, int index);
    void pad_with_zeros(int outputs);
    void produce_piece(const kernels::stream_pointers& soft, int count);

    int d_n_rx;
    int d_n_tx;
    int d_sps;
    branch_store d_samples;
    std::optional<branch_store> d_retimed; //!< holds one piece at a time
    filter_driver d_driver;
    timing_loop d_timing;
    int d_since_timing_update = 0;
    frame_mark d_frame;
    float d_step_size = 0;
    bool d_has_taps = false;
    bool d_finished = false;
    std::int64_t d_pushed = 0;
    std::int64_t d_padded = 0;
    std::int64_t d_position = 0;
    std::int64_t d_furthest = 0;
};

void check_loop_settings(double phase_bandwidth, double step_size);

} // namespace gr::sparse_eq
