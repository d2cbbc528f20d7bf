// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

namespace gr::sparse_eq
{

//! What a simulated link does beyond its fixed echoes.
struct channel_impairments {
    //! As a share of the symbol rate, -0.5 to 0.5.
    double carrier_offset = 0;
    //! How much faster the receiver's clock runs, -10000 to 10000 ppm. Needs a band-limited channel
    //! at sps of 2 or more.
    double clock_offset_ppm = 0;
    //! Two-sigma width of each tap's Gaussian Doppler spectrum, as a share of the symbol rate,
    //! 0 to 0.02. Above 0, each tap fades on its own (Rayleigh) around the power that it is given.
    double doppler_spread = 0;
    //! A filter behind the taps, such as the pulse, at the sample rate: up to 16384 taps, or none.
    std::vector<float> pulse = {};
};

} // namespace gr::sparse_eq
