// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/fft.h"
#include "track/branches.h"

#include <volk/volk_alloc.hh>

#include <optional>
#include <vector>

namespace gr::sparse_eq
{

//! Finds the strongest tone in a residual, at the peak of its periodogram.
class tone_search
{
public:
    tone_search(int most_rows, int sps);

    int most_rows() const { return d_most_rows; }

    //! The frequency in radians a sample, if a tone stands out of the spectrum around it.
    std::optional<double> find(branches_view residual, int n_rx, int rows);

private:
    int d_most_rows;
    int d_sps;
    fft<float> d_fft;
    volk::vector<sample_t> d_series;
    volk::vector<sample_t> d_spectrum;
    std::vector<float> d_power;
};

} // namespace gr::sparse_eq
