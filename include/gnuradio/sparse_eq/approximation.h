// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/design.h>

namespace gr::sparse_eq
{

struct wiener_design {
    std::vector<complex_t> taps; //!< the estimate is the sum of taps[i] * v[i], with no conjugate
    double mse = 0;
    double loss_db = 0; //!< against the dense Wiener filter
    int active_taps = 0;
    bool target_met = false;
};

/*!
 * \brief A sparse Wiener filter that estimates d from the vector v, as in an echo canceller.
 *
 * \param correlation (i, j) is the mean of v[i] * conj(v[j]); Hermitian and positive definite
 * \param cross_correlation [i] is the mean of v[i] * conj(d)
 * \param target_power the mean of |d|^2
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
 * It also stops at max_taps nonzeros, or when no atom helps. An empty projection K is the identity.
 */
SPARSE_EQ_API std::vector<complex_t> matching_pursuit(const complex_array<2>& dictionary,
                                                      const std::vector<complex_t>& data,
                                                      double tolerance,
                                                      std::optional<int> max_taps = {},
                                                      const complex_array<2>& projection = {});

//! The largest normalized inner product of two different columns, from 0 to 1.
SPARSE_EQ_API double coherence(const complex_array<2>& dictionary);

//! The coherence of the dictionary that options.feedforward_dictionary names.
SPARSE_EQ_API double feedforward_coherence(const channel_model& model,
                                           const design_options& options);

//! The coherence of options.feedback_dictionary, over the atoms in the feedback span.
SPARSE_EQ_API double feedback_coherence(const channel_model& model, const design_options& options);

//! The unit-energy channel of this length whose neighbouring outputs are most correlated.
SPARSE_EQ_API std::vector<double> worst_case_channel(int length);

} // namespace gr::sparse_eq
