// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/sliding_sum.h"
#include "frame/frame_layout.h"
#include "support/fft.h"
#include "support/sample_queue.h"

#include <volk/volk_alloc.hh>

namespace gr::sparse_eq
{

/*!
 * The quick first look for training. A position's score is the share of the received energy that
 * correlates with the training at any of the next `window` symbol lags, on the best antenna and at
 * the best trial frequency and alternative. It does not depend on the level, and collects every
 * echo. Scores that are common in noise come out as 0.
 */
class training_correlator
{
public:
    struct peak {
        float score = 0;
        float frequency = 0; //!< radians a symbol
        int alternative = 0;
    };

    training_correlator(const frame_layout& layout, int window, int sps, double max_carrier_offset);

    //! Positions that one scan can cover.
    int hop() const { return d_fft.size() - reach(); }
    //! Symbols that a position's score depends on.
    int reach() const { return d_length + d_window; }

    //! Scores `count` positions from symbol `first` on, at every trial frequency and on every
    //! branch.
    const std::vector<peak>& search(const sample_queue& queue, std::int64_t first, int count,
                                    double likely_frequency);
    //! The same for a link that is known, at its frequency and on one antenna * sps + phase alone.
    const std::vector<peak>& watch(const sample_queue& queue, std::int64_t first, int count,
                                   double frequency, int branch, float least_score);

private:
    int bin_of(double frequency) const;
    float leading_score(std::int64_t first, int count) const;
    bool load(const sample_queue& queue, int first_branch, int branches, std::int64_t first,
              int count);
    void try_frequency(int bin_shift, float weight, int count);
    void correlate(int bin_shift, int alternative, int count);
    void add_power(const volk::vector<sample_t>& values, int count, bool is_first, float* power);
    void keep_best(int bin_shift, int alternative, float weight, int count);

    int d_length;
    int d_window;
    int d_sps;
    int d_loaded = 0; //!< branches
    fft<float> d_fft;
    int d_bin_step;
    int d_steps_each_way;
    float d_threshold;
    float d_least_score = 0;                                      //!< of this scan
    int d_centre_bin;                                             //!< of the waveform's rotation
    std::vector<std::vector<volk::vector<sample_t>>> d_templates; //!< [alternative, stream]
    std::vector<volk::vector<sample_t>> d_spectra;
    std::vector<volk::vector<sample_t>> d_series;
    volk::vector<sample_t> d_product;
    volk::vector<sample_t> d_correlation;
    volk::vector<float> d_squares;
    sliding_sum d_received;
    sliding_sum d_correlated;
    std::vector<peak> d_peaks;
};

} // namespace gr::sparse_eq
