// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/fir_kernels.h"
#include "support/size_limits.h"
#include "track/branches.h"

#include <array>

namespace gr::sparse_eq
{

//! What a channel leaves unexplained of a stretch of samples: e = y - X h.
class residual
{
public:
    /*!
     * \param symbols readable from a window before the stretch to a vector past it
     * \param weights from 0 to 1: how far each symbol period is to be believed
     */
    void form(const link_shape& shape, const sample_t* taps, branches_view samples,
              branches_view symbols, const float* weights, int count);

    int count() const { return d_count; }
    //! The count with the zeros that fill up the last vector.
    int padded_count() const { return round_up(d_count, 8); }
    const float* weights() const { return d_weights; }
    double weight() const { return d_weight; }
    //! The weighted middle of the stretch.
    double centre() const { return d_centre; }

    branches_view symbols() const { return d_symbols; }
    branches_view plain() const { return {d_plain.data(), d_stride}; }
    branches_view weighted() const { return {d_weighted.data(), d_stride}; }
    //! The weighted mean of |e|^2.
    double power(int antenna) const { return d_power[antenna]; }

    //! output = X h for one branch, with room for a vector more.
    void convolve(const link_shape& shape, const sample_t* taps, int branch, branches_view symbols,
                  sample_t* output, int count, float scale = 1);

private:
    int d_count = 0;
    int d_stride = 0;
    const float* d_weights = nullptr;
    double d_weight = 0;
    double d_centre = 0;
    branches_view d_symbols{};
    std::vector<sample_t> d_plain;
    std::vector<sample_t> d_weighted;
    std::array<double, limits::ports> d_power{};
    std::vector<kernels::tap> d_taps;
};

} // namespace gr::sparse_eq
