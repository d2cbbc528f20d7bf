// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/decision_stage.h"
#include "filter/feedforward_filter.h"

#include <optional>

namespace gr::sparse_eq
{

/*!
 * Samples in, symbols out, with taps that can change at any symbol. The output does not depend on
 * how push() and produce() are interleaved. Positions count symbol periods of the input.
 */
class stream_equalizer
{
public:
    //! With no points there are no decisions: no feedback, phase loop or adaptation.
    stream_equalizer(int n_rx, int n_tx, int sps, std::vector<sample_t> unit_points);

    // These take effect at position().
    void set_taps(const equalizer_design& design);
    void set_phase_bandwidth(double bandwidth);
    void set_step_size(double step_size);
    void reset_phase();
    //! A frame starts here, after the input has moved on by `slip` symbols.
    void start_frame(std::shared_ptr<const known_symbols> known, bool follows, int slip);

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
    void restart_filter() { d_filter.restart(d_position, d_step_size > 0); }
    void push_sample(const sample_t* const* inputs, int index);
    void pad_with_zeros(int outputs);
    void adapt();

    int d_n_rx;
    int d_n_tx;
    int d_sps;
    lane_store d_samples;
    feedforward_filter d_filter;
    std::optional<decision_stage> d_decisions;
    volk::vector<sample_t> d_filtered;
    volk::vector<sample_t> d_errors;
    std::vector<sample_t> d_gradient;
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
