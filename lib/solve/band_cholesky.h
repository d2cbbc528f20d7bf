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
    //! Starts from all of a matrix.
    explicit band_cholesky(const gram_matrix& gram);

    //! Adds to entry (row, column), on or below the diagonal.
    void add(int row, int column, complex_t value)
    {
        const rows::view entries = d_columns.view().row(column);
        entries.set(row - column, entries.get(row - column) + value);
    }

    //! Sets a column from its row's entries, which run from the diagonal to the end of the band.
    void set_column(int column, const complex_t* row);
    //! From the diagonal down. The values must be followed by zeros up to a whole granule.
    void subtract_from_column(int column, rows::view values, complex_t factor, int count);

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
