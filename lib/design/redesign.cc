// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/redesign.h"

#include "design/checks.h"
#include "design/design_task.h"
#include "design/widely_linear.h"
#include "solve/band_cholesky.h"
#include "solve/gram_subset.h"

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
    const bool improper = is_improper(model);
    const design_task task(improper ? augmented(model) : model,
                           improper ? augmented(options, model) : options, precision::rough);
    double worst = 0;
    for (int t = 0; t < model.channel.extent(1); ++t) {
        worst = std::max(worst, to_db(carried.mse[t] / task.dense_mse(t)) -
                                    std::max(loss_limit_db(options, t), carried.loss_db[t]));
    }
    return worst;
}

complex_vector rescaled(const equalizer_problem& problem, int stream, complex_vector weights)
{
    const complex_t scale = best_scale(problem, stream, weights);
    for (int i = 0; i < problem.link().size(); ++i) {
        weights[i] *= scale;
    }
    return weights;
}

complex_vector refitted(const equalizer_problem& problem, int stream, complex_vector weights)
{
    // The cost grows with the cube of the tap count, and a live stream waits for this.
    constexpr int most_taps = 512;
    if (count_nonzero(weights) > most_taps) {
        return rescaled(problem, stream, std::move(weights));
    }
    std::vector<int> atoms;
    for (int i = 0; i < problem.size(); ++i) {
        if (weights[i] != 0.0) {
            atoms.push_back(i);
        }
    }
    const gram_subset gram(problem, std::move(atoms));
    band_cholesky factor(gram);
    return factor.factorize()
               ? gram.scatter(factor.solve(gram.part_of(problem.for_stream(stream)).cross))
               : rescaled(problem, stream, std::move(weights));
}

template <typename Adjust>
equalizer_design adjusted(const equalizer_design& old, const channel_model& model, Adjust adjust)
{
    check_model(model);
    if (is_improper(model) || is_widely_linear(old)) {
        return reduced(adjusted(augmented(old, model.real_symbols), augmented(model), adjust),
                       model.real_symbols);
    }
    const link_statistics link(model, old.feedforward.extent(2), old.sps);
    const equalizer_problem problem(link, old.delay, old.feedback.extent(2));
    std::vector<complex_vector> weights(link.n_tx());
    for (int t = 0; t < link.n_tx(); ++t) {
        weights[t] = adjust(problem, t, problem.weights_of(old, t));
    }
    equalizer_design result = problem.to_design(weights);
    result.loss_db = old.loss_db;
    result.target_met = old.target_met;
    return result;
}

} // namespace

equalizer_design carry_over(const equalizer_design& old, const channel_model& model)
{
    return adjusted(old, model, rescaled);
}

equalizer_design refit(const equalizer_design& old, const channel_model& model)
{
    return adjusted(old, model, refitted);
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
    return design_each(request.model, {request.options}, request.means).front();
}

} // namespace gr::sparse_eq
