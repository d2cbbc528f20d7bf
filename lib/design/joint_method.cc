// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/elimination.h"
#include "design/methods.h"
#include "support/progress.h"
#include "support/task_pool.h"

namespace gr::sparse_eq
{
namespace
{

//! K^2 N for a pursuit of K taps out of N: some seconds. Beyond it, taps are dropped in batches.
constexpr double most_pursuit_work = 4e9;
//! A smaller selection takes little longer than waking a thread does.
constexpr int atoms_worth_sharing = 400;

complex_vector sparse_weights(design_task& task, int stream, const selection_goal& goal)
{
    const equalizer_problem& problem = task.problem();
    const complex_vector& dense = task.dense_weights(stream);
    if (std::pow(problem.size(), 3) > most_pursuit_work &&
        selection_work(problem, dense, goal, likely_atoms(problem, dense, goal)) >
            most_pursuit_work) {
        complex_vector weights = batch_elimination(problem).thin(stream, dense, goal);
        if (selection_work(problem, dense, goal, count_nonzero(weights)) > most_pursuit_work) {
            return weights;
        }
    }
    return select_atoms(problem.for_stream(stream), dense, goal);
}

bool fits_budgets(const complex_vector& weights, int samples, const design_options& options)
{
    const int all = count_nonzero(weights);
    const int feedback = count_nonzero({weights.begin() + samples, weights.end()});
    return all <= options.max_taps.value_or(all) &&
           feedback <= options.max_feedback_taps.value_or(feedback);
}

complex_vector stream_weights(design_task& task, const design_options& options, int stream)
{
    const complex_vector& dense = task.dense_weights(stream);
    const bool dense_fits = fits_budgets(dense, task.link().size(), options);
    const double limit_db = loss_limit_db(options, stream);
    if (limit_db == 0 && dense_fits) {
        return dense;
    }
    complex_vector weights = sparse_weights(
        task, stream,
        {task.dense_mse(stream), allowance_of(limit_db), options.max_taps, task.link().size(),
         options.max_feedback_taps, options.feedback_span > 0, options.sps > 1});
    // The limit is a promise, so it does not rest on the pursuit's own running error.
    const bool met =
        task.problem().mse(stream, weights) <= task.dense_mse(stream) * from_db(limit_db);
    return met || !dense_fits ? weights : dense;
}

} // namespace

std::vector<complex_vector> joint_weights(design_task& task, const design_options& options,
                                          task_pool* pool)
{
    std::vector<complex_vector> weights(task.link().n_tx());
    if (pool != nullptr && task.problem().size() >= atoms_worth_sharing) {
        pool->run(task.link().n_tx(),
                  [&](int t) { weights[t] = stream_weights(task, options, t); });
        return weights;
    }
    progress_stage progress("choosing taps", task.link().n_tx());
    for (int t = 0; t < task.link().n_tx(); ++t) {
        progress.reach(t);
        weights[t] = stream_weights(task, options, t);
    }
    return weights;
}

} // namespace gr::sparse_eq
