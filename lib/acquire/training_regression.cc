// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/training_regression.h"

#include "filter/fir_kernels.h"
#include "filter/vector_kernels.h"
#include "support/size_limits.h"

#include <Eigen/Cholesky>

namespace gr::sparse_eq
{
namespace
{

//! X^H X. An entry differs from the one a lag before in both taps by one product at each end.
matrix gram_of(const complex_array<2>& training, int window)
{
    const int n_tx = training.extent(0);
    const int rows = training.extent(1) - window + 1;
    const int unknowns = window * n_tx;
    require(
        unknowns <= limits::dense_order && std::int64_t{rows} * unknowns <= limits::table_entries,
        "{} symbols of training against {} unknown taps is too large a fit: shorten the training "
        "or max_delay_spread",
        training.extent(1), unknowns);
    const auto column = [&](int tap) { return &training(tap % n_tx, window - 1 - tap / n_tx); };
    matrix upper = matrix::Zero(unknowns, unknowns);
    for (int j = 0; j < unknowns; ++j) {
        const complex_t* const b = column(j);
        for (int i = 0; i <= j; ++i) {
            const complex_t* const a = column(i);
            upper(i, j) = i < n_tx ? rows::dot(a, b, rows)
                                   : upper(i - n_tx, j - n_tx) + std::conj(a[0]) * b[0] -
                                         std::conj(a[rows]) * b[rows];
        }
    }
    return upper.selfadjointView<Eigen::Upper>();
}

} // namespace

training_regression::training_regression(const complex_array<2>& sync_word, int antennas,
                                         int samples_per_symbol, int lags)
    : n_rx(antennas), n_tx(sync_word.extent(0)), sps(samples_per_symbol), window(lags),
      training(sync_word), gram(gram_of(training, window)), rows(training.extent(1) - window + 1),
      unknowns(window * n_tx), d_branch(round_up(rows, kernels::vector_granule)), d_sums(window)
{
    const Eigen::LLT<matrix> factor(to_matrix(gram));
    if (factor.info() == Eigen::Success && factor.rcond() > 1e-6) {
        d_root = factor.matrixU();
    }
    for (int t = 0; t < n_tx; ++t) {
        d_training.insert(d_training.end(), &training(t, 0), &training(t, 0) + training.extent(1));
        d_training.insert(d_training.end(), kernels::vector_granule, 0);
    }
}

matrix training_regression::correlate(const matrix& values) const
{
    matrix products(unknowns, values.cols());
    for (int branch = 0; branch < values.cols(); ++branch) {
        for (int tap = 0; tap < unknowns; ++tap) {
            products(tap, branch) =
                rows::dot(&training(tap % n_tx, window - 1 - tap / n_tx), &values(0, branch), rows);
        }
    }
    return products;
}

matrix training_regression::unexplained(matrix values)
{
    const std::ptrdiff_t stride = training.extent(1) + kernels::vector_granule;
    std::vector<complex_t> cross(unknowns);
    std::vector<kernels::tap> taps(unknowns);
    for (int branch = 0; branch < values.cols(); ++branch) {
        complex_t* const own = &values(0, branch);
        std::transform(own, own + rows, d_branch.begin(),
                       [](complex_t value) { return sample_t(value); });
        for (int t = 0; t < n_tx; ++t) {
            kernels::correlate(d_branch.data(), &d_training[t * stride + window - 1],
                               static_cast<int>(d_branch.size()), window, d_sums.data());
            for (int lag = 0; lag < window; ++lag) {
                cross[lag * n_tx + t] = d_sums[lag];
            }
        }
        for (int tap = 0; tap < unknowns; ++tap) {
            cross[tap] -= rows::dot(&d_root(0, tap), cross.data(), tap);
            cross[tap] /= d_root(tap, tap).real();
        }
        for (int tap = unknowns - 1; tap >= 0; --tap) {
            const complex_t weight = cross[tap] / d_root(tap, tap).real();
            rows::add_scaled(cross.data(), -weight, &d_root(0, tap), tap);
            taps[tap] = {tap % n_tx * stride - tap / n_tx, sample_t(weight)};
        }
        kernels::sparse_fir(&d_training[window - 1], taps.data(), unknowns, d_branch.data(), rows);
        std::transform(own, own + rows, d_branch.begin(), own,
                       [](complex_t value, sample_t fitted) { return value - complex_t(fitted); });
    }
    return values;
}

} // namespace gr::sparse_eq
