// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/design.h>

namespace gr::sparse_eq
{

//! Power of an antenna's noise, white and coloured together.
double total_noise(const channel_model& model, int antenna);

//! Scales each antenna's noise to this power, and keeps its colour.
void set_total_noise(channel_model& model, const std::vector<double>& total);

/*!
 * How residuals correlate over time and across antennas. Noise behind a matched filter is not
 * white, nor is interference, and a design that takes it for white overrates its own output.
 */
class noise_colour
{
public:
    noise_colour(int n_rx, int sps);

    //! Starts from the colour of an estimate that is worth so many symbols.
    noise_colour(const channel_model& model, int sps, double symbols);

    //! The residual is [antenna * sps + phase, symbol]. Older ones fade over a few thousand
    //! symbols.
    void add(const complex_array<2>& residual);

    //! Splits each antenna's total noise into a white and a coloured part, if any colour is
    //! certain.
    void describe(const std::vector<double>& total, channel_model& model) const;

private:
    int d_sps;
    complex_array<3> d_sums; //!< [antenna, antenna, lag]
    double d_symbols = 0;
};

} // namespace gr::sparse_eq
