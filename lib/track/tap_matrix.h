// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "solve/matrix.h"

//! Channel taps as a matrix: row lag * n_tx + t, column antenna * sps + phase.
namespace gr::sparse_eq
{

matrix taps_of(const complex_array<3>& channel, int sps);
void set_taps(complex_array<3>& channel, const matrix& taps);

//! The mean over each antenna's columns.
std::vector<double> per_antenna(const Eigen::VectorXd& columns, int sps);

//! a^H b for each pair of columns.
Eigen::VectorXcd column_products(const matrix& a, const matrix& b);

//! Least squares over so many symbols. Taps that they leave unobserved keep their value.
matrix fit_taps(const matrix& gram, const matrix& cross, double symbols, const matrix& before);

//! One estimate of a channel, and how well its like have done.
struct channel_forecast {
    matrix taps;
    Eigen::MatrixXd tap_power; //!< recent mean, before shrinking
    Eigen::VectorXd error;     //!< mean squared error of its predictions, for each column

    //! Takes a fit, with each tap shrunk by how much of its usual power is only estimation noise.
    void shrink(const matrix& fit, double smoothing, const Eigen::VectorXd& variance);
};

//! All that least squares needs to know of a stretch of symbols X and samples Y.
struct update_record {
    double start; //!< symbols since the tracker began
    int count;
    matrix gram;            //!< X^H X
    matrix cross;           //!< X^H Y, with Y turned back by `turn`
    Eigen::VectorXd energy; //!< of Y's columns
    double turn = 0;
    Eigen::VectorXd usual_error = {};
    double reach = 0; //!< how far each way the channel is much the same, in symbols

    //! Mean squared error of these taps here, for each column.
    Eigen::VectorXd error_of(const matrix& taps) const;
};

} // namespace gr::sparse_eq
