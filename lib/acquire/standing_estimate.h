// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/training_fit.h"
#include "track/residual.h"
#include "track/synchronizer.h"

namespace gr::sparse_eq
{

/*!
 * Keeps a fit for as long as it predicts the trainings that follow, at a tenth of the cost of a new
 * one. Only the carrier is measured again: its phase against the prediction, and its frequency by
 * how far that has rotated in a whole frame.
 */
class standing_estimate
{
public:
    standing_estimate(const complex_array<2>& sync_word, int sps);

    void keep(const fit_result& fit, double likely_frequency);
    void forget() { d_fit.reset(); }

    //! The kept fit, moved to a training at this position, if it still holds there.
    std::optional<fit_result> confirm(const sample_queue& queue, std::int64_t position);

private:
    int d_length;
    std::vector<sample_t> d_training; //!< [stream, symbol], with a vector of zeros after each
    link_shape d_shape;
    std::optional<fit_result> d_fit;
    double d_likely_frequency = 0;
    int d_confirmations = 0;
    std::vector<sample_t> d_taps;
    std::vector<sample_t> d_samples;
    std::vector<sample_t> d_predicted;
    synchronizer d_reader;
    residual d_convolver;
};

} // namespace gr::sparse_eq
