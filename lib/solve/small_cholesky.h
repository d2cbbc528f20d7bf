// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/complex_array.h>

namespace gr::sparse_eq
{

//! A = L L^H for matrices that are solved thousands of times a second. It keeps its storage.
class small_cholesky
{
public:
    void reset(int size);
    //! Entry (row, column) of A, on or below the diagonal.
    complex_t& operator()(int row, int column) { return d_rows[row * d_size + column]; }

    //! Returns false if the matrix is not positive definite.
    bool factorize();
    void solve(complex_t* values) const;
    //! The diagonal of the inverse of A.
    void inverse_diagonal(double* diagonal);

private:
    void forward(complex_t* values, int first) const;

    int d_size = 0;
    std::vector<complex_t> d_rows;
    std::vector<double> d_inverse_pivots;
    std::vector<complex_t> d_column;
};

} // namespace gr::sparse_eq
