// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "solve/row_kernels.h"

#include <vector>

namespace gr::sparse_eq
{

using complex_vector = std::vector<complex_t>;

//! Inner products of atoms, handed out a row at a time so that the whole need never exist.
class gram_matrix
{
public:
    virtual ~gram_matrix() = default;
    virtual int size() const = 0;
    virtual double diagonal(int index) const = 0;
    //! Writes the row's nonzero entries into zeroed storage.
    virtual void write_row(int index, rows::view row) const = 0;
};

/*!
 * Find weights c that make  power - 2 Re(c^H cross) + c^H gram c  small.
 * For an equalizer this is the MSE, and the taps are conj(c).
 */
struct wiener_problem {
    const gram_matrix& gram;
    complex_vector cross;
    double power;
};

//! gram * weights, at a cost of one row for each nonzero weight.
complex_vector multiply(const gram_matrix& gram, const complex_vector& weights);

//! The problem's error at these weights.
double error_of(const wiener_problem& problem, const complex_vector& weights);

//! The largest normalized entry off the diagonal.
double coherence_of(const gram_matrix& gram);

//! a^H b
complex_t inner_product(const complex_vector& a, const complex_vector& b);

int count_nonzero(const complex_vector& weights);

} // namespace gr::sparse_eq
