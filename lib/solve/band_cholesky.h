// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "solve/row_table.h"
#include "solve/wiener_problem.h"

namespace gr::sparse_eq
{

//! Cholesky factorization of a Hermitian band matrix, which Eigen lacks.
class band_cholesky
{
public:
    //! Starts from a zero matrix.
    band_cholesky(int size, int bandwidth);

    //! Adds to entry (row, column), on or below the diagonal.
    void add(int row, int column, complex_t value)
    {
        const rows::view entries = d_columns.view().row(column);
        entries.set(row - column, entries.get(row - column) + value);
    }

    //! Returns false if the matrix is not positive definite.
    bool factorize();
    complex_vector solve(complex_vector values) const;

private:
    int d_size;
    int d_bandwidth;
    //! Each column from its diagonal down, then zeros for shifted reads to run into.
    row_table d_columns;
};

} // namespace gr::sparse_eq
