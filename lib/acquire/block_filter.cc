// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/block_filter.h"

#include "solve/row_kernels.h"

namespace gr::sparse_eq
{

block_filter::block_filter(branches inputs, int span, double loading)
    : d_inputs(std::move(inputs)), d_span(span)
{
    matrix gram = lower_gram();
    gram.diagonal().array() += loading * gram.diagonal().real().mean();
    d_factor.compute(gram);
}

// Down a diagonal, each entry is the one before with one product dropped and one gained.
matrix block_filter::lower_gram() const
{
    const int count = length();
    matrix gram = matrix::Zero(size(), size());
    for (int column = 0; column < size(); ++column) {
        const complex_t* const b = &d_inputs[column / d_span][column % d_span];
        for (int row = column; row < size(); ++row) {
            const complex_t* const a = &d_inputs[row / d_span][row % d_span];
            gram(row, column) = row % d_span == 0 || column % d_span == 0
                                    ? rows::dot(a, b, count)
                                    : gram(row - 1, column - 1) - std::conj(a[-1]) * b[-1] +
                                          std::conj(a[count - 1]) * b[count - 1];
        }
    }
    return gram;
}

complex_vector block_filter::apply(const complex_vector& weights, const branches& inputs) const
{
    complex_vector output(length());
    for (int tap = 0; tap < size(); ++tap) {
        rows::add_scaled(output.data(), weights[tap], &inputs[tap / d_span][tap % d_span],
                         length());
    }
    return output;
}

complex_vector block_filter::fit(const complex_vector& target) const
{
    Eigen::VectorXcd cross(size());
    for (int tap = 0; tap < size(); ++tap) {
        cross[tap] = rows::dot(&d_inputs[tap / d_span][tap % d_span], target.data(), length());
    }
    const Eigen::VectorXcd weights = d_factor.solve(cross);
    return {weights.begin(), weights.end()};
}

} // namespace gr::sparse_eq
