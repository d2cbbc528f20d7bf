// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/channel_estimate.h"
#include "track/echo_search.h"
#include "track/error_meter.h"
#include "track/image_search.h"
#include "track/noise_colour.h"
#include "track/tone_tracker.h"

namespace gr::sparse_eq
{

//! A chunk that has just been equalized, with its origin at the course's.
struct equalized_chunk {
    int index; //!< of the first symbol in the frame
    int count;
    branches_view samples;
    branches_view decisions;
    const sample_t* phasors; //!< that the carrier loop gave each symbol
    const std::vector<block_verdict>& verdicts;
    const known_symbols& known;
};

//! Learns a link from its own output: the channel, the noise and its colour, tones, a mirror
//! image, and echoes beyond the window. A link that has stopped changing is learnt from only in
//! part.
class link_learner
{
public:
    static constexpr int longest_chunk = 2048;

    link_learner(int n_rx, int n_tx, int sps, int longest_window, bool real_symbols = false);

    //! Puts the estimate `front` symbols into a window of this length.
    void start(link_course& course, const channel_model& model, int front, int window,
               double symbols);
    void learn(link_course& course, const equalized_chunk& chunk);
    //! Ends a chunk, after which the samples are divided by gain * exp(j (phase + frequency k)).
    void pass(int count, const carrier_loop::correction& taken);

    //! Moves the course's gain into the channel, before the two wander too far apart.
    void absorb_gain(link_course& course);

    //! Widens or moves the window if echoes call for it. Returns the symbols gained in front.
    std::optional<int> adjust_window(int shortest, int longest);

    //! Takes up a conjugate channel that has shown itself, or drops one that has faded. Returns
    //! whether it did either.
    bool review_image(link_course& course);

    channel_tracker& tracker() { return d_tracker; }
    const channel_tracker& tracker() const { return d_tracker; }
    //! Symbols for which the next forecast may be relied on.
    int horizon() const;
    //! The tracker's last forecast, with the noise.
    const channel_model& publish();
    const channel_model& model() const { return d_model; }

    //! Lags of the first, strongest and last echo that matter.
    struct echo_lags {
        int first, strongest, last;
    };
    const echo_lags& echoes() const { return d_echoes; }

private:
    sample_t* symbols(int stream) { return &d_symbols[stream * d_stride + d_history]; }
    void weigh_samples(const equalized_chunk& chunk);
    void search(link_course& course, branches_view samples, int start);
    bool curb_runaway(branches_view samples);
    bool symbols_repeat() const;
    bool seeks_image() const;

    int d_n_tx;
    bool d_is_real;
    link_shape d_shape; //!< whose streams go on with the conjugates, if those have a channel
    int d_history;
    int d_stride;
    channel_tracker d_tracker;
    tone_tracker d_tones;
    echo_search d_echo_search;
    image_search d_image_search;
    std::optional<noise_colour> d_colour;
    residual d_residual;
    channel_model d_model;
    echo_lags d_echoes{};

    std::vector<sample_t> d_symbols; //!< the decisions, rotated as the samples are
    std::vector<float> d_symbol_weights;
    std::vector<float> d_sample_weights;
    int d_unexplained = 0; //!< symbol periods that still hear an unknown past
    std::int64_t d_age = 0;
    std::int64_t d_next_colour = 0;
    std::int64_t d_next_echo_search = 0;
    std::int64_t d_next_tone_search = 0;
    std::int64_t d_next_image_search = 0;
    bool d_has_sought_image = false;
    std::int64_t d_young_until = 0;
    bool d_has_searched = false;
    bool d_colour_is_new = false;
};

} // namespace gr::sparse_eq
