// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "solve/small_cholesky.h"
#include "support/known_symbols.h"
#include "track/channel_tracker.h"
#include "track/synchronizer.h"

namespace gr::sparse_eq
{

//! How samples y compare with their prediction p, in units of the noise.
struct agreement {
    complex_t correlation = 0; //!< p^H y
    double predicted_energy = 0;
    double received_energy = 0;
    double symbols = 0; //!< that they are worth

    //! The factor on p that fits best, and what it leaves.
    complex_t factor() const { return predicted_energy > 0 ? correlation / predicted_energy : 0; }
    double least_error() const
    {
        return std::max(received_energy - (std::conj(factor()) * correlation).real(),
                        1e-9 * received_energy);
    }
};

/*!
 * Looks at known symbols before the equalizer gets to them. Samples that also hear unknown symbols
 * count by noise / (noise + those echoes' power), so a probe shorter than the window still serves.
 */
class probe_fit
{
public:
    static constexpr int most_rows = 96;

    explicit probe_fit(int sps) : d_synchronizer(sps) {}

    //! Compares the tracker's taps with the samples of symbol periods `first` to `first + rows` of
    //! a frame, which begin so many symbols after the course's origin.
    agreement observe(const sample_queue& queue, const link_course& course,
                      const channel_tracker& tracker, const known_symbols& known, int first,
                      int rows, int ahead);

    //! Fits the paths' gains to those same samples by least squares. Returns what is left, over
    //! the noise.
    double fit_paths(const channel_tracker& tracker, channel_measurement& preview);

private:
    void lay_out(const channel_tracker& tracker, const known_symbols& known, int first);
    branches_view symbols(const link_shape& shape) const;
    void weigh(sample_t* branch) const;

    synchronizer d_synchronizer;
    int d_rows = 0;
    int d_ahead = 0;
    double d_symbols_worth = 0;
    std::vector<sample_t> d_symbols;
    std::vector<char> d_unknown;
    std::array<float, most_rows> d_root_weights{};
    std::vector<sample_t> d_errors; //!< [branch, most_rows], weighed
    std::vector<sample_t> d_regressors;
    std::vector<complex_t> d_gains;
    std::vector<double> d_variances;
    residual d_convolver;
    small_cholesky d_factor;
};

} // namespace gr::sparse_eq
