// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/training_correlator.h"
#include "acquire/training_fit.h"

#include <deque>

namespace gr::sparse_eq
{

/*!
 * Finds frames in a stream: the correlator names candidates and the least-squares fit judges them.
 * What it finds depends on the samples alone, never on how they were cut into calls.
 * Positions count symbols.
 */
class frame_finder
{
public:
    //! With `hinted`, training is sought only near the samples given to hint().
    frame_finder(const frame_layout& layout, int n_rx, int sps, double max_carrier_offset,
                 bool hinted = false);

    int window() const { return d_fit.window(); }

    //! Both must be called, in order, no later than the sample is queued.
    void hint(std::int64_t sample);
    //! Samples were lost, or the radio retuned, just before this one.
    void mark_gap(std::int64_t sample);

    //! The next frame, with its origin at the frame's first symbol, once the samples settle it.
    std::optional<channel_estimate> next(const sample_queue& queue);

    //! No frame still to come starts before this symbol or needs samples from before it.
    std::int64_t settled() const;

private:
    struct candidate {
        std::int64_t position;
        training_correlator::peak peak;
    };

    bool can_fit(const sample_queue& queue, std::int64_t position) const;
    bool scan(const sample_queue& queue);
    void offer(std::int64_t position, training_correlator::peak peak);
    std::optional<std::int64_t> deadline() const;
    void try_expected(const sample_queue& queue);
    std::optional<channel_estimate> decide(const sample_queue& queue);
    fit_result place_window(const sample_queue& queue, std::int64_t position, double frequency,
                            bool stay_if_possible) const;
    bool spans_gap(std::int64_t position) const;
    void settle_frequency(const sample_queue& queue, fit_result& fit);

    frame_layout d_layout;
    int d_sps;
    int d_length;
    bool d_hinted;
    training_fit d_fit;
    training_correlator d_correlator;
    std::deque<std::int64_t> d_hints;
    std::deque<std::int64_t> d_gaps;

    // These positions are of the anchor's channel window.
    std::int64_t d_cursor;
    std::optional<candidate> d_candidate;
    std::optional<std::int64_t> d_expected; //!< of the next frame, while one is running
    std::optional<fit_result> d_expected_fit;
    std::int64_t d_expected_deadline = 0;
    double d_last_explained = 0;
    int d_clearest_lane = 0;
    double d_frequency = 0;
    std::optional<double> d_frequency_variance;
};

} // namespace gr::sparse_eq
