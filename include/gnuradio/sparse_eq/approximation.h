// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/design.h>

namespace gr::sparse_eq
{

//! What sparse_wiener() finds.
struct wiener_design {
    std::vector<complex_t> taps; //!< the estimate is the sum of taps[i] * v[i], with no conjugate
    double mse = 0;              //!< in the unit of target_power
    double loss_db = 0;          //!< against the dense Wiener filter
    int active_taps = 0;         //!< how many are not zero
    bool target_met = false;     //!< whether loss_db is within max_loss_db
};

/*!
 * \brief A sparse Wiener filter that estimates d from the vector v, as in an echo canceller.
 *
 * \param correlation (i, j) is the mean of v[i] * conj(v[j]); Hermitian, positive definite and
 *        of order 1 to 4096
 * \param cross_correlation [i] is the mean of v[i] * conj(d)
 * \param target_power the mean of |d|^2, above 0
 * \param max_loss_db allowed MSE above the dense filter's, in dB, 0 or more
 * \param max_taps a budget of 1 or more, which wins over the loss limit
 */
SPARSE_EQ_API wiener_design sparse_wiener(const complex_array<2>& correlation,
                                          const std::vector<complex_t>& cross_correlation,
                                          double target_power = 1, double max_loss_db = 0.25,
                                          std::optional<int> max_taps = {});

/*!
 * \brief Orthogonal matching pursuit for a sparse z with |K (dictionary z - data)|^2 <= tolerance.
 *
 * It also stops when no atom helps.
 *
 * \param dictionary [rows, atoms], with 1 to 4096 atoms
 * \param data one value for each row
 * \param tolerance the residual energy to stop at, 0 or more
 * \param max_taps the most nonzeros, 1 or more, which wins over the tolerance
 * \param projection K, with a column for each row of the dictionary; empty for the identity
 */
SPARSE_EQ_API std::vector<complex_t> matching_pursuit(const complex_array<2>& dictionary,
                                                      const std::vector<complex_t>& data,
                                                      double tolerance,
                                                      std::optional<int> max_taps = {},
                                                      const complex_array<2>& projection = {});

//! The largest normalized inner product of two different columns, from 0 to 1.
//! \param dictionary [rows, atoms], with at most 4096 atoms
SPARSE_EQ_API double coherence(const complex_array<2>& dictionary);

//! The coherence of the dictionary that options.feedforward_dictionary names.
SPARSE_EQ_API double feedforward_coherence(const channel_model& model,
                                           const design_options& options);

//! The coherence of options.feedback_dictionary, over the atoms in the feedback span.
SPARSE_EQ_API double feedback_coherence(const channel_model& model, const design_options& options);

//! The unit-energy channel of this length whose neighbouring outputs are most correlated.
//! \param length taps, 1 to 16384
SPARSE_EQ_API std::vector<double> worst_case_channel(int length);

} // namespace gr::sparse_eq
