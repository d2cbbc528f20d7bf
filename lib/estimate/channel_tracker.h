// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"

#include <gnuradio/sparse_eq/design.h>

#include <memory>

namespace gr::sparse_eq
{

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
    channel_tracker(channel_tracker&&) noexcept;
    channel_tracker& operator=(channel_tracker&&) noexcept;
    ~channel_tracker();

    const channel_model& model() const { return d_model; }
    //! Symbols to let pass between updates.
    int interval() const;

    //! Returns by how many radians the samples led the prediction. It learns from the samples as
    //! if `phase_gain` times that had been taken out, which the caller does from then on.
    double update(const observation& seen, double phase_gain);
    //! What the last observation held beyond the channel's output: [antenna * sps + phase, count].
    complex_array<2> residual(const observation& seen) const;

    //! Moves the window by a symbol if echoes have drifted to its edge. Returns -1, 0 or 1.
    int recentre();

private:
    struct memory;

    void publish();

    int d_sps;
    channel_model d_model;
    std::vector<memory> d_memories;
    std::size_t d_best = 0;
    double d_seen = 0;
};

} // namespace gr::sparse_eq
