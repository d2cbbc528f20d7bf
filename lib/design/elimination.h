// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "design/circulant.h"
#include "design/equalizer_problem.h"
#include "solve/selection.h"

#include <optional>

namespace gr::sparse_eq
{

/*!
 * Backward elimination in batches, for filters with thousands of active taps.
 *
 * A pursuit of K taps out of N costs K^2 N operations and a table of K N values. This drops the
 * taps that matter least, a batch at a time, and refits the others by conjugate
 * gradients with the channel applied through FFTs: N log N operations a step, and no table.
 */
class batch_elimination
{
public:
    explicit batch_elimination(const equalizer_problem& problem);

    //! As select_atoms(), for one stream of the problem.
    complex_vector thin(int stream, const complex_vector& dense, const selection_goal& goal) const;

private:
    struct filter {
        complex_vector weights; //!< zero where inactive
        double mse;
    };

    filter refit(int stream, complex_vector weights, double tolerance) const;
    //! H^H feedforward, less the symbols that the feedback in `active` cancels.
    complex_vector interference(const complex_vector& feedforward,
                                const complex_vector& active) const;
    complex_vector noise_times(const complex_vector& feedforward) const;
    //! The power of one of these sample atoms that its neighbours among them do not explain.
    double own_power(const std::vector<int>& samples, int place) const;
    //! (cost of dropping, atom) of the active atoms from `first` on, the cheapest first.
    std::vector<std::pair<double, int>> ranked(const complex_vector& weights, int first) const;
    filter within_budget(int stream, filter current, int first, int budget, double tolerance) const;

    const equalizer_problem& d_problem;
    const link_statistics& d_link;
    block_circulant d_channel;
    block_circulant d_adjoint;
    std::optional<block_circulant> d_coloured_noise;
};

} // namespace gr::sparse_eq
