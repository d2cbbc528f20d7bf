// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"
#include "track/noise_colour.h"

#include <gnuradio/sparse_eq/design.h>

#include <memory>

namespace gr::sparse_eq
{

class fading_memory;
struct channel_forecast;
struct update_record;

//! A stretch of samples and the symbols that made them.
struct observation {
    //! [stream, window - 1 + count]: the stretch's symbols, after those whose echoes reach into it.
    complex_array<2> symbols;
    //! [antenna * sps + phase, count]
    complex_array<2> samples;
};

//! How an observation compares with what a channel predicts for it.
struct agreement {
    complex_t correlation = 0; //!< of the samples with the prediction
    double predicted_energy = 0;
    double received_energy = 0;
};

//! Each antenna counts in units of its noise.
agreement compare(const channel_model& model, const observation& seen);

/*!
 * Follows a moving channel by exponentially weighted least squares. It runs several memories side
 * by side and believes the one that has lately predicted the next samples best, so it needs no
 * Doppler setting. Its noise variance is that prediction error, the estimate's own included.
 */
class channel_tracker
{
public:
    //! Starts from an estimate that is worth so many symbols.
    channel_tracker(const channel_model& start, int sps, double weight);
    channel_tracker(const channel_tracker&) = delete;
    channel_tracker& operator=(const channel_tracker&) = delete;
    ~channel_tracker();

    const channel_model& model() const { return d_model; }
    //! Symbols to let pass between updates.
    int interval() const;

    //! Returns by how many radians the samples led the prediction. It learns from the samples as
    //! if `phase_gain` times that had been taken out, which the caller does from then on.
    double update(const observation& seen, double phase_gain);
    //! What the last observation held beyond the prediction: [antenna * sps + phase, count].
    const complex_array<2>& residual() const { return d_residual; }

    const std::shared_ptr<const update_record>& last_record() const { return d_record; }

    //! Moves the window by a symbol if echoes have drifted to its edge. Returns -1, 0 or 1.
    int recentre();

private:
    void choose_best(const update_record& record);
    void publish();

    int d_sps;
    channel_model d_model;
    std::vector<fading_memory> d_memories;
    noise_colour d_colour;
    complex_array<2> d_residual;
    std::shared_ptr<const update_record> d_record;
    fading_memory* d_best_memory;
    const channel_forecast* d_best;
    double d_seen = 0;
};

} // namespace gr::sparse_eq
