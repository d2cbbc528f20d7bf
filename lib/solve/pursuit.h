// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "solve/active_set.h"

#include <functional>
#include <optional>

namespace gr::sparse_eq
{

/*!
 * Orthogonal matching pursuit, a step at a time. A dictionary Phi and data d enter as the problem
 * with Gram matrix Phi^H Phi and cross-correlation Phi^H d.
 */
class pursuit
{
public:
    using measure = std::function<double(const complex_vector& weights)>;

    //! Chooses, fits and measures on one problem.
    explicit pursuit(const wiener_problem& problem) : d_chooser(problem) {}

    //! Measures the error by a projected residual instead.
    pursuit(const wiener_problem& problem, measure projected_error);

    //! Chooses on an approximate problem, but fits and measures on the exact one.
    pursuit(const wiener_problem& approximate, const wiener_problem& exact);

    int size() const { return fitter().size(); }
    double error() const { return d_measure ? d_measured : fitter().error(); }
    complex_vector weights() const { return fitter().weights(); }

    //! Squared normalized correlation of the next atom with the residual; 0 when none is left.
    double next_score() const { return next().gain; }
    void step();

    //! Steps until the error is within the limit, the budget spent, or no atom left.
    void run(double error_limit, int budget);

private:
    const active_set& fitter() const { return d_exact ? *d_exact : d_chooser; }
    active_set::move next() const;

    active_set d_chooser;
    std::optional<active_set> d_exact;
    measure d_measure;
    double d_measured = 0;
};

} // namespace gr::sparse_eq
