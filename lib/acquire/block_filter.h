// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "solve/matrix.h"

#include <Eigen/Cholesky>

namespace gr::sparse_eq
{

//! Sequences of one length at the symbol rate, such as each sample phase of each antenna.
using branches = std::vector<complex_vector>;

/*!
 * FIR filters over one block of several inputs, fitted by least squares to any target:
 *
 *     output[k] = sum over i, lag < span of weights[i * span + lag] * input[i][k + lag]
 *
 * The normal equations are factorized once, so a fit costs no more than filtering.
 */
class block_filter
{
public:
    //! `loading` is added to the diagonal, as a share of its mean. The inputs must not be all zero.
    block_filter(branches inputs, int span, double loading);

    const branches& inputs() const { return d_inputs; }
    int span() const { return d_span; }
    int size() const { return d_span * static_cast<int>(d_inputs.size()); }
    //! Of an output or a target.
    int length() const { return static_cast<int>(d_inputs.front().size()) - d_span + 1; }

    complex_vector apply(const complex_vector& weights) const { return apply(weights, d_inputs); }
    //! To other inputs of the same shape.
    complex_vector apply(const complex_vector& weights, const branches& inputs) const;
    //! (X^H X)^-1 X^H target
    complex_vector fit(const complex_vector& target) const;

private:
    matrix lower_gram() const;

    branches d_inputs;
    int d_span;
    Eigen::LLT<matrix> d_factor;
};

} // namespace gr::sparse_eq
