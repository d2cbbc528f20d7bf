// SPDX-License-Identifier: GPL-3.0-or-later
#include "track/tap_matrix.h"

#include "solve/band_cholesky.h"

namespace gr::sparse_eq
{

matrix taps_of(const complex_array<3>& channel, int sps)
{
    const int n_tx = channel.extent(1);
    matrix taps(channel.extent(2) / sps * n_tx, channel.extent(0) * sps);
    for (int lane = 0; lane < taps.cols(); ++lane) {
        for (int row = 0; row < taps.rows(); ++row) {
            taps(row, lane) = channel(lane / sps, row % n_tx, row / n_tx * sps + lane % sps);
        }
    }
    return taps;
}

void set_taps(complex_array<3>& channel, const matrix& taps)
{
    const int n_tx = channel.extent(1);
    const int sps = static_cast<int>(taps.cols()) / channel.extent(0);
    for (int lane = 0; lane < taps.cols(); ++lane) {
        for (int row = 0; row < taps.rows(); ++row) {
            channel(lane / sps, row % n_tx, row / n_tx * sps + lane % sps) = taps(row, lane);
        }
    }
}

std::vector<double> per_antenna(const Eigen::VectorXd& columns, int sps)
{
    std::vector<double> means(columns.size() / sps);
    for (Eigen::Index lane = 0; lane < columns.size(); ++lane) {
        means[lane / sps] += columns[lane] / sps;
    }
    return means;
}

Eigen::VectorXcd column_products(const matrix& a, const matrix& b)
{
    return a.conjugate().cwiseProduct(b).colwise().sum().transpose();
}

matrix fit_taps(const matrix& gram, const matrix& cross, double symbols, const matrix& before)
{
    const double hold = 0.02 * symbols;
    const auto size = static_cast<int>(gram.rows());
    // Eigen's own factorization spends longer on a condition estimate than on matrices this small.
    band_cholesky factor(size, size - 1);
    for (int j = 0; j < size; ++j) {
        factor.add(j, j, hold);
        for (int i = j; i < size; ++i) {
            factor.add(i, j, gram(i, j));
        }
    }
    if (!factor.factorize()) {
        return before;
    }
    matrix taps = cross + hold * before;
    for (auto column : taps.colwise()) {
        const complex_vector solved = factor.solve({column.begin(), column.end()});
        std::copy(solved.begin(), solved.end(), column.begin());
    }
    return taps;
}

void channel_forecast::shrink(const matrix& fit, double smoothing, const Eigen::VectorXd& variance)
{
    // Above the Wiener rule's 1, so that most taps which are only noise become exact zeros.
    constexpr double caution = 1.3;
    tap_power += smoothing * (fit.cwiseAbs2() - tap_power);
    for (Eigen::Index lane = 0; lane < fit.cols(); ++lane) {
        for (Eigen::Index row = 0; row < fit.rows(); ++row) {
            // A new echo need not wait for its mean to rise.
            const double power = std::max(tap_power(row, lane), std::norm(fit(row, lane)) / 3);
            const double excess = power - caution * variance[lane];
            taps(row, lane) = excess > 0 ? fit(row, lane) * (excess / power) : 0;
        }
    }
}

Eigen::VectorXd update_record::error_of(const matrix& taps) const
{
    constexpr double noise_floor = 1e-6;
    Eigen::VectorXd error = energy;
    const auto size = static_cast<int>(taps.rows());
    for (Eigen::Index lane = 0; lane < taps.cols(); ++lane) {
        for (int row = 0; row < size; ++row) {
            if (const complex_t tap = taps(row, lane); tap != 0.0) {
                const complex_t explained = rows::dot(&gram(0, row), &taps(0, lane), size);
                error[lane] += (std::conj(tap) * (explained - 2.0 * cross(row, lane))).real();
            }
        }
    }
    return error.cwiseMax(noise_floor * energy) / count;
}

} // namespace gr::sparse_eq
