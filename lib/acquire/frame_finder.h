// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/standing_estimate.h"
#include "acquire/training_correlator.h"

#include <deque>

namespace gr::sparse_eq
{

/*!
 * Finds frames in a stream: the correlator names candidates and the least-squares fit judges them.
 * What it finds depends on the samples alone, never on how they were cut into calls.
 * Positions count symbols.
 *
 *                  the best score       the fit is beyond chance
 *     SEARCHING --------------> FITTING ------------------------> a frame --> EXPECTING
 *       ^  ^                     |   |                              ^ ^        |     |
 *       |  +---- it is not ------+   +--> GATHERING ----------------+ +--------+     |
 *       |            a short word: fit it in the next frames too       found again   |
 *       +------------------------- not found where it is due ------------------------+
 *
 * While it expects the next frame, it only watches for the same link to come early, by lost
 * samples.
 */
class frame_finder
{
public:
    enum class mode {
        alone,
        hinted, //!< training is sought only near the samples given to hint()
        tracked //!< the caller follows a link and its tones, and calls resume() when it fails
    };

    frame_finder(const frame_layout& layout, int n_rx, int sps, double max_carrier_offset,
                 mode how = mode::alone);

    int window() const { return d_fits.front().window(); }
    //! Symbols that an estimate is made from.
    int fitted_symbols() const { return d_length - window() + 1; }
    //! Whether the sync word is too short to be found in a stream, unless silence comes before it.
    bool is_hard_to_find() const;

    //! Both must be called, in order, no later than the sample is queued.
    void hint(std::int64_t sample);
    //! Samples were lost, or the radio retuned, just before this one.
    void mark_gap(std::int64_t sample);

    //! Searches afresh for sync words from this position on. The last link's course is the
    //! likeliest.
    void resume(std::int64_t position, const link_course& likely);
    //! The position from which resume() would miss nothing.
    std::int64_t resumption() const;
    //! A sync word at this position needs less evidence than elsewhere.
    void expect(std::int64_t position);

    //! The next frame, with its origin at the frame's first symbol, once the samples settle it.
    //! It stops looking once settled() is past `until`.
    std::optional<channel_estimate>
    next(const sample_queue& queue, std::int64_t until = std::numeric_limits<std::int64_t>::max());

    //! No frame still to come starts before this symbol or needs samples from before it.
    std::int64_t settled() const { return resumption() - reach_back(); }
    int reach_back() const;

private:
    struct candidate {
        std::int64_t position;
        training_correlator::peak peak;
    };

    //! A fit that is not enough by itself.
    struct suspicion {
        fit_result fit;
        int frames;
        double log_chance; //!< summed over them
    };

    bool can_fit(const sample_queue& queue, std::int64_t position) const;
    bool scan(const sample_queue& queue);
    void offer(std::int64_t position, training_correlator::peak peak);
    std::optional<std::int64_t> deadline() const;
    bool is_short() const;
    void try_expected(const sample_queue& queue);
    std::optional<channel_estimate> decide(const sample_queue& queue);
    std::optional<std::int64_t> rival_of_candidate() const;
    bool is_real(const sample_queue& queue, const fit_result& fit) const;
    std::int64_t frames_later(const link_course& course, int frames) const;
    std::optional<channel_estimate> gather(const sample_queue& queue);
    std::optional<channel_estimate> accept(const sample_queue& queue, fit_result fit);
    fit_result place_window(const sample_queue& queue, std::int64_t position, double frequency,
                            double drift, int alternative, bool stay_if_possible) const;
    fit_result fit_due(const sample_queue& queue, std::int64_t position) const;
    fit_result fit_training(const sample_queue& queue, link_course course, int alternative,
                            bool refine) const;
    bool spans_gap(std::int64_t position) const;
    void settle_frequency(const sample_queue& queue, fit_result& fit);

    frame_layout d_layout;
    int d_sps;
    int d_length;
    bool d_hinted;
    bool d_watches;
    std::deque<training_fit> d_fits; //!< for each alternative
    training_correlator d_correlator;
    standing_estimate d_standing;
    std::deque<std::int64_t> d_hints;
    std::deque<std::int64_t> d_gaps;

    // These positions are of the sync word's channel window.
    std::int64_t d_cursor;
    std::optional<candidate> d_candidate;
    std::optional<std::int64_t> d_expected; //!< of the next frame, while one is running
    std::optional<fit_result> d_expected_fit;
    std::int64_t d_expected_deadline = 0;
    std::optional<suspicion> d_suspicion;
    double d_drift = 0;
    double d_last_explained = 0;
    int d_clearest_branch = 0;
    double d_rotation; //!< radians a symbol, as the next
    double d_frequency;
    std::optional<double> d_frequency_variance;
};

} // namespace gr::sparse_eq
