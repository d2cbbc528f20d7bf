// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "solve/matrix.h"
#include "support/numeric.h"

namespace gr::sparse_eq
{

/*!
 * The least-squares problem y = X h of one training, with X its convolution matrix. Row i is symbol
 * window - 1 + i, the first whose echoes are all known. Column lag * n_tx + t is one tap. Each
 * antenna and sample phase is a separate right-hand side.
 */
class training_regression
{
public:
    training_regression(const complex_array<2>& sync_word, int antennas, int samples_per_symbol,
                        int lags);

    bool is_solvable() const { return d_root.size() > 0; }

    //! X^H values
    matrix correlate(const matrix& values) const;
    //! values - X (X^H X)^-1 X^H values, good to single precision.
    matrix unexplained(matrix values);

    int n_rx, n_tx, sps, window;
    complex_array<2> training;
    stored_gram gram;
    int rows, unknowns;

private:
    matrix d_root;                    //!< U of X^H X = U^H U
    std::vector<sample_t> d_training; //!< [stream, symbol], with a vector of zeros after each
    std::vector<sample_t> d_branch;
    std::vector<sample_t> d_sums;
};

} // namespace gr::sparse_eq
