// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/dense_solver.h"

#include <utility>

namespace gr::sparse_eq
{
namespace
{

constexpr double accuracy = 1e-8;
//! What the last few steps gained estimates the excess that was left before them (Hestenes and
//! Stiefel, "Methods of conjugate gradients for solving linear systems", 1952, section 6).
constexpr int steps_of_estimate = 8;
constexpr double rough_accuracy = 3e-4;
//! Conjugate gradients are not tried unless a band factorization costs this many of their steps.
constexpr int usual_steps = 60;
constexpr int most_steps = 5000;
constexpr double cached_entries = 1 << 20;

//! Gradient steps, for all streams, that take as long as one band factorization.
int steps_per_factorization(const link_statistics& link, int period)
{
    const double band = link.bandwidth();
    const double ports = link.sps() * link.n_rx();
    // A factor that no cache holds comes in fresh pages, and takes over twice as long.
    const double slowdown = link.size() * band > cached_entries ? 2.5 : 1;
    const double factorization = slowdown * link.size() * band * band / 2;
    // Against the vector kernels of the factorization, one of these operations costs about four.
    const double step =
        4.0 * period *
        ((2 * ports + link.n_tx()) * std::log2(period) + ports * (ports + 2 * link.n_tx()));
    return static_cast<int>(std::min<double>(factorization / (step * link.n_tx()), most_steps));
}

void add_scaled(complex_vector& sum, double scale, const complex_vector& term)
{
    rows::add_scaled(sum.data(), scale, term.data(), static_cast<int>(sum.size()));
}

} // namespace

dense_solver::dense_solver(const link_statistics& link, route choice, precision wanted)
    : d_link(link), d_precision(wanted), d_period(next_power_of_two(link.ages() + 1)),
      d_step_budget(choice == route::gradients ? most_steps
                                               : steps_per_factorization(link, d_period))
{
    if (choice == route::band || d_step_budget < usual_steps) {
        d_step_budget = 0;
    }
}

complex_vector dense_solver::solve(const equalizer_problem& problem, int stream)
{
    const wiener_problem feedforward{d_link, d_link.signature(problem.wanted_symbol(stream)), 1};
    return problem.with_full_feedback(solve(feedforward, problem.fed_back()));
}

complex_vector dense_solver::solve(const wiener_problem& problem, symbol_range cancelled)
{
    if (d_step_budget > 0) {
        if (auto weights = iterate(problem, cancelled)) {
            return *std::move(weights);
        }
        d_step_budget = 0;
    }
    if (!d_factor || cancelled.count != d_factor_cancels.count ||
        (cancelled.count > 0 && cancelled.first != d_factor_cancels.first)) {
        factorize(cancelled);
    }
    return d_factor->solve(problem.cross);
}

complex_vector dense_solver::multiply(const complex_vector& weights, symbol_range cancelled) const
{
    const int all_symbols = d_link.ages() * d_link.n_tx();
    complex_vector symbols = d_transforms->adjoint.multiply(weights, all_symbols);
    for (int i = cancelled.first; i < all_symbols && cancelled.contains(i); ++i) {
        symbols[i] = 0;
    }
    complex_vector product = d_transforms->channel.multiply(symbols, d_link.size());
    for (int i = 0; i < d_link.size(); ++i) {
        product[i] += d_link.white_noise(i % d_link.n_rx()) * weights[i];
    }
    const int reach = d_link.noise_bandwidth();
    for (int i = 0; i < d_link.size() && !d_colour.empty(); ++i) {
        const int first = std::max(i - reach, 0);
        product[i] += rows::dot(&d_colour(i % d_link.n_rx(), first - i + reach), &weights[first],
                                std::min(i + reach + 1, d_link.size()) - first);
    }
    return product;
}

std::optional<complex_vector> dense_solver::iterate(const wiener_problem& problem,
                                                    symbol_range cancelled)
{
    if (!d_transforms) {
        const block_circulant channel = block_circulant::channel(d_link, d_period);
        d_transforms = {channel, channel.adjoint(),
                        block_circulant::coloured_correlation(d_link, d_period).inverse()};
        const int reach = d_link.noise_bandwidth();
        d_colour =
            complex_array<2>({d_link.has_coloured_noise() ? d_link.n_rx() : 0, 2 * reach + 1});
        for (int r = 0; r < d_colour.extent(0); ++r) {
            for (int distance = -reach; distance <= reach; ++distance) {
                d_colour(r, distance + reach) = std::conj(d_link.noise_entry(r, r + distance));
            }
            d_colour(r, reach) -= d_link.white_noise(r);
        }
    }
    const int size = d_link.size();
    complex_vector weights(size);
    complex_vector direction(size);
    complex_vector residual = problem.cross;
    double error = problem.power;
    double last_alignment = 1;
    std::array<double, steps_of_estimate> earlier_errors{};
    for (int step = 0; step <= d_step_budget; ++step) {
        // The matrix is at least the white noise, which bounds what is still to gain. A colour that
        // is not definite by itself weakens the bound, but the accuracy has room for that.
        double excess_bound = 0;
        for (int i = 0; i < size; ++i) {
            excess_bound += std::norm(residual[i]) / d_link.white_noise(i % d_link.n_rx());
        }
        const double gained =
            std::exchange(earlier_errors[step % steps_of_estimate], error) - error;
        const bool has_levelled = step >= steps_of_estimate && gained < rough_accuracy * error;
        if (excess_bound <= accuracy * error || (d_precision == precision::rough && has_levelled)) {
            return weights;
        }
        complex_vector next = d_transforms->preconditioner.multiply(residual, size);
        const double alignment = inner_product(residual, next).real();
        add_scaled(next, alignment / last_alignment, direction);
        direction = std::move(next);
        last_alignment = alignment;

        const complex_vector image = multiply(direction, cancelled);
        const double length = alignment / inner_product(direction, image).real();
        add_scaled(weights, length, direction);
        add_scaled(residual, -length, image);
        error -= length * alignment;
    }
    return std::nullopt;
}

void dense_solver::factorize(symbol_range cancelled)
{
    const int size = d_link.size();
    d_factor.emplace(size, d_link.bandwidth());
    d_factor_cancels = cancelled;
    for (int j = 0; j < size; ++j) {
        d_factor->set_column(j, d_link.from_diagonal(j));
    }
    const row_table signature(1, size + d_link.bandwidth() + 2 * rows::granule);
    for (int symbol = cancelled.first; cancelled.contains(symbol); ++symbol) {
        int end = 0;
        d_link.for_samples_of(symbol, [&](int i, complex_t gain) {
            signature.view().set(i, gain);
            end = std::max(end, i + 1);
        });
        d_link.for_samples_of(symbol, [&](int j, complex_t gain) {
            d_factor->subtract_from_column(j, signature.view().shifted(j), std::conj(gain),
                                           end - j);
        });
        d_link.for_samples_of(symbol, [&](int i, complex_t) { signature.view().set(i, 0); });
    }
    require(d_factor->factorize(),
            "the covariance of the samples is singular: raise noise_variance");
}

void check_noise_is_definite(const link_statistics& link)
{
    if (!link.has_coloured_noise()) {
        return;
    }
    const int bandwidth = link.noise_bandwidth();
    band_cholesky noise(link.size(), bandwidth);
    for (int j = 0; j < link.size(); ++j) {
        for (int i = j; i < std::min(link.size(), j + bandwidth + 1); ++i) {
            noise.add(i, j, link.noise_entry(i, j));
        }
    }
    require(noise.factorize(), "noise_correlation plus noise_variance is not positive definite "
                               "over num_taps samples: give more lags, or taper them");
}

} // namespace gr::sparse_eq
