// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "track/branches.h"

#include <gnuradio/sparse_eq/design.h>

namespace gr::sparse_eq
{

//! Power of an antenna's noise, white and coloured together.
double total_noise(const channel_model& model, int antenna);

/*!
 * How residuals correlate over time and across antennas. Noise behind a matched filter is not
 * white, nor is interference, and a design that takes it for white overrates its own output.
 */
class noise_colour
{
public:
    noise_colour(int n_rx, int sps);

    //! Starts from the colour of an estimate that is worth so many symbols. If that has a conjugate
    //! channel, the noise may have passed it too, so its pseudo-correlation is followed as well.
    noise_colour(const channel_model& model, int sps, double symbols);

    //! Older residuals fade over a few thousand symbols.
    void add(branches_view residual, int count);

    //! Splits each antenna's total noise into a white and a coloured part, if any colour is
    //! certain.
    void describe(const double* total, channel_model& model);

private:
    void accumulate(complex_array<3>& sums, branches_view earlier, branches_view later, int count,
                    double keep) const;

    int d_sps;
    complex_array<3> d_sums;        //!< [antenna, antenna, lag]
    complex_array<3> d_pseudo_sums; //!< likewise, or empty
    std::vector<sample_t> d_conjugates;
    complex_array<3> d_spare; //!< storage for a model's colour, which may come and go
    std::vector<double> d_taper;
    double d_symbols = 0;
};

} // namespace gr::sparse_eq
