// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/small_cholesky.h"

#include "solve/row_kernels.h"
#include "support/numeric.h"

namespace gr::sparse_eq
{
namespace
{

//! a^H b. A kernel's call costs more than a few terms do.
inline complex_t short_dot(const complex_t* a, const complex_t* b, int count)
{
    if (count >= 12) {
        return rows::dot(a, b, count);
    }
    complex_t sum = 0;
    for (int i = 0; i < count; ++i) {
        sum += std::conj(a[i]) * b[i];
    }
    return sum;
}

} // namespace

void small_cholesky::reset(int size)
{
    d_size = size;
    grow_to(d_rows, size * size);
    grow_to(d_inverse_pivots, size);
    grow_to(d_column, size);
}

// Column by column, since the entries of a column do not wait for each other.
bool small_cholesky::factorize()
{
    for (int j = 0; j < d_size; ++j) {
        const complex_t* const pivot_row = &d_rows[j * d_size];
        const double pivot = (pivot_row[j] - short_dot(pivot_row, pivot_row, j)).real();
        if (!(pivot > 0)) {
            return false;
        }
        d_inverse_pivots[j] = 1 / std::sqrt(pivot);
        for (int i = j + 1; i < d_size; ++i) {
            complex_t* const row = &d_rows[i * d_size];
            row[j] = (row[j] - short_dot(pivot_row, row, j)) * d_inverse_pivots[j];
        }
    }
    return true;
}

//! Solves conj(L) x = values, which are zero before `first`.
void small_cholesky::forward(complex_t* values, int first) const
{
    for (int i = first; i < d_size; ++i) {
        values[i] =
            (values[i] - short_dot(&d_rows[i * d_size + first], values + first, i - first)) *
            d_inverse_pivots[i];
    }
}

void small_cholesky::solve(complex_t* values) const
{
    const auto conjugate = [&] {
        for (int i = 0; i < d_size; ++i) {
            values[i] = std::conj(values[i]);
        }
    };
    conjugate();
    forward(values, 0);
    for (int i = d_size - 1; i >= 0; --i) {
        values[i] *= d_inverse_pivots[i];
        rows::add_scaled(values, -values[i], &d_rows[i * d_size], i);
    }
    conjugate();
}

void small_cholesky::inverse_diagonal(double* diagonal)
{
    for (int j = 0; j < d_size; ++j) {
        std::fill_n(&d_column[j], d_size - j, 0);
        d_column[j] = 1;
        forward(d_column.data(), j);
        diagonal[j] = short_dot(&d_column[j], &d_column[j], d_size - j).real();
    }
}

} // namespace gr::sparse_eq
