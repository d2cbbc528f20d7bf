// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/methods.h"
#include "support/progress.h"

#include <numeric>

namespace gr::sparse_eq
{
namespace
{

//! Keeps the largest weights as they are, until the error is within the limit or the budget spent.
complex_vector keep_largest(const wiener_problem& problem, const complex_vector& dense,
                            double error_limit, int budget)
{
    // Weighting by the atom's power makes the order independent of the input level.
    const auto strength = [&](int i) { return std::norm(dense[i]) * problem.gram.diagonal(i); };
    std::vector<int> order(dense.size());
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](int a, int b) { return strength(a) > strength(b); });
    order.resize(std::min<std::size_t>(order.size(), budget));

    complex_vector kept(dense.size());
    double error = problem.power;
    progress_stage progress("choosing taps", static_cast<double>(order.size()));
    int tried = 0;
    for (const int atom : order) {
        progress.reach(tried++);
        const row_table row(1, problem.gram.size());
        problem.gram.write_row(atom, row.view());
        complex_t residual = problem.cross[atom];
        for (int j = 0; j < problem.gram.size(); ++j) {
            residual -= row.view().get(j) * kept[j];
        }
        error += strength(atom) - 2 * (std::conj(dense[atom]) * residual).real();
        kept[atom] = dense[atom];
        if (error <= error_limit) {
            break;
        }
    }
    return kept;
}

complex_vector largest_feedback(const design_task& task, int stream, int budget)
{
    const complex_vector& dense = task.dense_weights(stream);
    complex_vector feedback(dense.begin() + task.link().size(), dense.end());
    std::vector<int> order(feedback.size());
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](int a, int b) { return std::norm(feedback[a]) > std::norm(feedback[b]); });
    for (std::size_t rank = budget; rank < order.size(); ++rank) {
        feedback[order[rank]] = 0;
    }
    return feedback;
}

complex_vector stream_weights(design_task& task, const design_options& options, int stream)
{
    const double allowance = allowance_of(loss_limit_db(options, stream));
    const double growth = allowance > 1 ? allowance : -1; // no loss allowed: keep every tap
    const int budget = options.max_taps.value_or(task.problem().size());
    if (!options.max_feedback_taps) {
        return keep_largest(task.problem().for_stream(stream), task.dense_weights(stream),
                            task.dense_mse(stream) * growth, budget);
    }

    // The feedforward filter is solved again for the thinned feedback, as the paper's method does.
    const complex_vector feedback =
        largest_feedback(task, stream, std::min(*options.max_feedback_taps, budget - 1));
    const wiener_problem problem = task.problem().given_feedback(stream, feedback);
    const complex_vector dense = task.solver().solve(problem);
    complex_vector weights = keep_largest(problem, dense, error_of(problem, dense) * growth,
                                          budget - count_nonzero(feedback));
    weights.insert(weights.end(), feedback.begin(), feedback.end());
    return weights;
}

} // namespace

std::vector<complex_vector> significant_weights(design_task& task, const design_options& options)
{
    std::vector<complex_vector> weights(task.link().n_tx());
    progress_stage progress("choosing taps", task.link().n_tx());
    for (int t = 0; t < task.link().n_tx(); ++t) {
        progress.reach(t);
        weights[t] = stream_weights(task, options, t);
    }
    return weights;
}

} // namespace gr::sparse_eq
