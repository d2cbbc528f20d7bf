// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/wiener_problem.h"

#include "solve/row_table.h"
#include "support/progress.h"

namespace gr::sparse_eq
{
namespace
{

row_table row_of(const gram_matrix& gram, int index)
{
    checkpoint();
    row_table row(1, gram.size());
    gram.write_row(index, row.view());
    return row;
}

} // namespace

complex_vector multiply(const gram_matrix& gram, const complex_vector& weights)
{
    // The matrix is Hermitian, so a column is the conjugate of a row.
    const row_table conjugate_sum(1, gram.size());
    for (int i = 0; i < gram.size(); ++i) {
        if (weights[i] != 0.0) {
            const complex_t factor = -std::conj(weights[i]);
            rows::subtract_combination(conjugate_sum.view(), row_of(gram, i).view(), &factor, 1,
                                       conjugate_sum.length());
        }
    }
    complex_vector product(gram.size());
    for (int i = 0; i < gram.size(); ++i) {
        product[i] = std::conj(conjugate_sum.view().get(i));
    }
    return product;
}

double error_of(const wiener_problem& problem, const complex_vector& weights)
{
    return problem.power - 2 * inner_product(weights, problem.cross).real() +
           inner_product(weights, multiply(problem.gram, weights)).real();
}

double coherence_of(const gram_matrix& gram)
{
    double largest = 0;
    for (int i = 1; i < gram.size(); ++i) {
        const row_table row = row_of(gram, i);
        for (int j = 0; j < i; ++j) {
            const double product = std::norm(row.view().get(j));
            if (product > 0) {
                largest = std::max(largest, product / (gram.diagonal(i) * gram.diagonal(j)));
            }
        }
    }
    return std::min(1.0, std::sqrt(largest));
}

complex_t inner_product(const complex_vector& a, const complex_vector& b)
{
    return rows::dot(a.data(), b.data(), static_cast<int>(a.size()));
}

int count_nonzero(const complex_vector& weights)
{
    return static_cast<int>(weights.size() - std::count(weights.begin(), weights.end(), 0.0));
}

} // namespace gr::sparse_eq
