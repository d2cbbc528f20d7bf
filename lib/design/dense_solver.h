// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "design/circulant.h"
#include "design/design_each.h"
#include "design/equalizer_problem.h"
#include "solve/band_cholesky.h"

#include <optional>

namespace gr::sparse_eq
{

/*!
 * Solves with the covariance of the samples once some symbols are cancelled, and never forms it
 * whole. Long channels go through conjugate gradients under a circulant preconditioner; short
 * ones, and any on which those stall, through a band factorization.
 */
class dense_solver
{
public:
    enum class route { cheapest, band, gradients };

    explicit dense_solver(const link_statistics& link, route choice = route::cheapest,
                          precision wanted = precision::exact);

    //! Weights whose error in `problem` exceeds the least by no more than the precision.
    complex_vector solve(const wiener_problem& problem, symbol_range cancelled = {});

    //! The dense MMSE weights of both filters.
    complex_vector solve(const equalizer_problem& problem, int stream);

    bool has_factorized() const { return d_factor.has_value(); }

private:
    struct transforms {
        block_circulant channel, adjoint, preconditioner;
    };

    std::optional<complex_vector> iterate(const wiener_problem& problem, symbol_range cancelled);
    complex_vector multiply(const complex_vector& weights, symbol_range cancelled) const;
    void factorize(symbol_range cancelled);

    const link_statistics& d_link;
    precision d_precision;
    int d_period;
    int d_step_budget;
    std::optional<transforms> d_transforms;
    complex_array<2> d_colour; //!< conjugated rows of the coloured noise, for each antenna
    std::optional<band_cholesky> d_factor;
    symbol_range d_factor_cancels;
};

//! Refuses a noise correlation that no real noise could have.
void check_noise_is_definite(const link_statistics& link);

} // namespace gr::sparse_eq
