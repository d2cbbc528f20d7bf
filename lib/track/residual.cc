// SPDX-License-Identifier: GPL-3.0-or-later
#include "track/residual.h"

#include "filter/vector_kernels.h"

#include <algorithm>

namespace gr::sparse_eq
{

void residual::convolve(const link_shape& shape, const sample_t* taps, int branch,
                        branches_view symbols, sample_t* output, int count, float scale)
{
    grow_to(d_taps, shape.n_tx * shape.window);
    int used = 0;
    for (int t = 0; t < shape.n_tx; ++t) {
        const sample_t* const own = taps + shape.tap(branch, t, 0);
        for (int lag = 0; lag < shape.window; ++lag) {
            d_taps[used] = {t * symbols.stride - lag, scale * own[lag * shape.sps]};
            used += own[lag * shape.sps] != 0.0F ? 1 : 0;
        }
    }
    kernels::sparse_fir(symbols.first, d_taps.data(), used, output, count);
}

void residual::form(const link_shape& shape, const sample_t* taps, branches_view samples,
                    branches_view symbols, const float* weights, int count)
{
    d_count = count;
    d_stride = padded_count() + 8;
    d_weights = weights;
    d_symbols = symbols;
    grow_to(d_plain, shape.branches() * d_stride);
    grow_to(d_weighted, shape.branches() * d_stride);

    // Weights come in runs, so that a run can be scaled by one vector operation.
    d_weight = d_centre = 0;
    std::fill_n(d_weighted.begin(), shape.branches() * d_stride, 0.0F);
    for (int branch = 0; branch < shape.branches(); ++branch) {
        sample_t* const errors = &d_plain[branch * d_stride];
        convolve(shape, taps, branch, symbols, errors, count, -1);
        kernels::add_scaled(errors, 1, samples[branch], count);
        std::fill(errors + count, errors + d_stride, 0.0F);
    }
    for (int begin = 0, end = 0; begin < count; begin = end) {
        const float weight = weights[begin];
        end = static_cast<int>(std::find_if(weights + begin + 1, weights + count,
                                            [=](float other) { return other != weight; }) -
                               weights);
        d_weight += weight * static_cast<double>(end - begin);
        d_centre += weight * (end - begin) * (begin + end - 1) / 2.0;
        for (int branch = 0; branch < shape.branches() && weight > 0; ++branch) {
            kernels::add_scaled(&d_weighted[branch * d_stride + begin], weight,
                                &d_plain[branch * d_stride + begin], end - begin);
        }
    }
    d_centre = d_weight > 0 ? d_centre / d_weight : 0;
    for (int r = 0; r < shape.n_rx; ++r) {
        const int first = r * shape.sps * d_stride;
        const double energy =
            kernels::dot(&d_plain[first], &d_weighted[first], shape.sps * d_stride).real();
        d_power[r] = d_weight > 0 ? energy / (d_weight * shape.sps) : 0;
    }
}

} // namespace gr::sparse_eq
