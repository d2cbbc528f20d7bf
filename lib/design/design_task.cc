// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/design_task.h"

#include "design/checks.h"
#include "design/delay_choice.h"
#include "support/progress.h"

namespace gr::sparse_eq
{
namespace
{

//! Losses below this are rounding.
constexpr double rounding_db = 1e-7;

link_statistics checked_link(const channel_model& model, const design_options& options)
{
    check_model(model);
    check_options(options, model.channel.extent(1));
    link_statistics link(model, options.num_taps, options.sps);
    check_noise_is_definite(link);
    return link;
}

} // namespace

design_task::design_task(const channel_model& model, const design_options& options,
                         precision wanted)
    : d_link(checked_link(model, options)), d_solver(d_link, dense_solver::route::cheapest, wanted),
      d_problem(d_link, choose_delay(options), options.feedback_span)
{
    progress_stage progress("solving the dense equalizer", d_link.n_tx());
    for (int t = 0; t < d_link.n_tx(); ++t) {
        progress.reach(t);
        d_dense_weights.push_back(d_solver.solve(d_problem, t));
        d_dense_mse.push_back(d_problem.mse(t, d_dense_weights.back()));
    }
}

int design_task::choose_delay(const design_options& options)
{
    int delay = 0;
    if (options.delay) {
        delay = *options.delay;
    } else if (options.method == "auto") {
        // Under a feedback budget the feedforward filter has to help behind the symbol too.
        const int budget =
            options.max_feedback_taps.value_or(limits::feedback_span * limits::ports);
        delay =
            search_delay(d_link, std::min(options.feedback_span, budget / d_link.n_tx()), d_solver);
    } else {
        delay = paper_delay(d_link, options.feedback_span);
    }
    check_delay(d_link, delay);
    return delay;
}

equalizer_design design_task::report(const std::vector<complex_vector>& weights,
                                     const design_options& options) const
{
    equalizer_design design = d_problem.to_design(weights);
    for (int t = 0; t < d_link.n_tx(); ++t) {
        const double loss = to_db(design.mse[t] / d_dense_mse[t]);
        design.loss_db.push_back(loss < rounding_db ? 0 : loss);
        design.target_met.push_back(design.loss_db[t] <= loss_limit_db(options, t));
    }
    return design;
}

double loss_limit_db(const design_options& options, int stream)
{
    return options.max_loss_db[options.max_loss_db.size() == 1 ? 0 : stream];
}

double allowance_of(double max_loss_db)
{
    constexpr double beyond_any_mse_db = 200;
    return from_db(std::clamp(max_loss_db - 10 * rounding_db, 0.0, beyond_any_mse_db));
}

} // namespace gr::sparse_eq
