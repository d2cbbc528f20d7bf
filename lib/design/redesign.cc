// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/redesign.h"

#include "design/checks.h"
#include "design/design_task.h"

namespace gr::sparse_eq
{
namespace
{

//! The complex factor on the feedforward weights that gives the least MSE.
complex_t best_scale(const equalizer_problem& problem, int stream, const complex_vector& weights)
{
    const auto split = weights.begin() + problem.link().size();
    const complex_vector feedforward(weights.begin(), split);
    const wiener_problem rest = problem.given_feedback(stream, {split, weights.end()});
    const double power = inner_product(feedforward, multiply(rest.gram, feedforward)).real();
    return power > 0 ? inner_product(feedforward, rest.cross) / power : 1;
}

//! How far the worst stream's loss lies above what was asked, or what its budget allowed.
double overshoot_db(const equalizer_design& carried, const channel_model& model,
                    design_options options)
{
    options.delay = carried.delay;
    const design_task task(model, options);
    double worst = 0;
    for (int t = 0; t < task.link().n_tx(); ++t) {
        worst = std::max(worst, to_db(carried.mse[t] / task.dense_mse(t)) -
                                    std::max(loss_limit_db(options, t), carried.loss_db[t]));
    }
    return worst;
}

} // namespace

equalizer_design carry_over(const equalizer_design& old, const channel_model& model)
{
    check_model(model);
    const link_statistics link(model, old.feedforward.extent(2), old.sps);
    const equalizer_problem problem(link, old.delay, old.feedback.extent(2));
    std::vector<complex_vector> weights;
    for (int t = 0; t < link.n_tx(); ++t) {
        complex_vector& stream = weights.emplace_back(problem.weights_of(old, t));
        const complex_t scale = best_scale(problem, t, stream);
        for (int i = 0; i < link.size(); ++i) {
            stream[i] *= scale;
        }
    }
    equalizer_design carried = problem.to_design(weights);
    carried.loss_db = old.loss_db;
    carried.target_met = old.target_met;
    return carried;
}

std::optional<equalizer_design> run(const design_request& request)
{
    if (request.present) {
        const equalizer_design carried = carry_over(*request.present, request.model);
        const bool hears_all = std::none_of(carried.gain.begin(), carried.gain.end(),
                                            [](complex_t gain) { return gain == 0.0; });
        if (hears_all &&
            overshoot_db(carried, request.model, request.options) <= request.margin_db) {
            return std::nullopt;
        }
    }
    return design(request.model, request.options);
}

} // namespace gr::sparse_eq
