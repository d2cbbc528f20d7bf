// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "design/dense_solver.h"

#include <memory>

namespace gr::sparse_eq
{

//! One link with its spans and delay settled, and the dense equalizer that losses are counted from.
class design_task
{
public:
    //! Checks its arguments.
    design_task(const channel_model& model, const design_options& options,
                precision wanted = precision::exact);
    design_task(const design_task&) = delete;
    design_task& operator=(const design_task&) = delete;

    const link_statistics& link() const { return d_link; }
    const equalizer_problem& problem() const { return d_problem; }
    dense_solver& solver() { return d_solver; }
    const complex_vector& dense_weights(int stream) const { return d_dense_weights[stream]; }
    double dense_mse(int stream) const { return d_dense_mse[stream]; }

    //! The design with these weights, measured on the exact statistics.
    equalizer_design report(const std::vector<complex_vector>& weights,
                            const design_options& options) const;

private:
    int choose_delay(const design_options& options);

    link_statistics d_link;
    dense_solver d_solver;
    equalizer_problem d_problem;
    std::vector<complex_vector> d_dense_weights;
    std::vector<double> d_dense_mse;
};

double loss_limit_db(const design_options& options, int stream);

//! The factor by which a method lets the MSE grow: the limit, less a margin for rounding.
double allowance_of(double max_loss_db);

} // namespace gr::sparse_eq
