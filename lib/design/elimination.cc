// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/elimination.h"

#include "solve/band_cholesky.h"
#include "support/numeric.h"
#include "support/progress.h"

namespace gr::sparse_eq
{
namespace
{

//! A batch holds at most this share of the active taps, since each refit changes their order.
constexpr double batch_share = 0.1;
//! It is sized to use this share of what is left of the allowed excess MSE,
constexpr double slack_share = 0.25;
//! until only this share is left. That takes about 16 rounds.
constexpr double final_slack = 0.01;
constexpr int usual_rounds = 25;
constexpr int most_rounds = 200;
//! A refit ends when a step gains less than this share of the least MSE.
constexpr double refit_tolerance = 2e-6;
constexpr int most_refit_steps = 100;

//! Active samples on each side of one that count as able to stand in for it.
constexpr int neighbours = 6;

void add_scaled(complex_vector& sum, double scale, const complex_vector& term)
{
    rows::add_scaled(sum.data(), scale, term.data(), static_cast<int>(term.size()));
}

} // namespace

batch_elimination::batch_elimination(const equalizer_problem& problem)
    : d_problem(problem), d_link(problem.link()),
      d_channel(block_circulant::channel(d_link, next_power_of_two(d_link.ages()))),
      d_adjoint(d_channel.adjoint())
{
    if (d_link.has_coloured_noise()) {
        d_coloured_noise = block_circulant::noise(d_link);
    }
}

complex_vector batch_elimination::interference(const complex_vector& feedforward,
                                               const complex_vector& active) const
{
    const int count = d_link.ages() * d_link.n_tx();
    complex_vector symbols = d_adjoint.multiply(feedforward, count);
    const symbol_range past = d_problem.fed_back();
    for (int i = 0; i < std::min(past.count, count - past.first); ++i) {
        if (active[d_link.size() + i] != 0.0) {
            symbols[past.first + i] = 0;
        }
    }
    return symbols;
}

complex_vector batch_elimination::noise_times(const complex_vector& feedforward) const
{
    if (d_coloured_noise) {
        return d_coloured_noise->multiply(feedforward, d_link.size());
    }
    complex_vector product(feedforward);
    for (int i = 0; i < d_link.size(); ++i) {
        product[i] *= d_link.white_noise(i % d_link.n_rx());
    }
    return product;
}

// An active feedback tap cancels its symbol exactly, which leaves the feedforward weights w to
// minimize |M (H^H w - e)|^2 + w^H R_nn w, where M zeroes the cancelled symbols and e marks the
// wanted one. Conjugate gradients, scaled by the diagonal of R_yy, start from the weights given.
batch_elimination::filter batch_elimination::refit(int stream, complex_vector weights,
                                                   double tolerance) const
{
    const int size = d_link.size();
    complex_vector feedforward(weights.begin(), weights.begin() + size);
    complex_vector error = interference(feedforward, weights);
    error[d_problem.wanted_symbol(stream)] -= 1;
    complex_vector noise = noise_times(feedforward);
    complex_vector direction(size);
    double last_alignment = 1;
    for (int step = 0; step < most_refit_steps; ++step) {
        complex_vector gradient = d_channel.multiply(error, size);
        add_scaled(gradient, 1, noise);
        complex_vector descent(size);
        for (int i = 0; i < size; ++i) {
            descent[i] = weights[i] == 0.0 ? 0 : -gradient[i] / d_link.diagonal(i);
        }
        const double alignment = -inner_product(gradient, descent).real();
        if (!(alignment > 0)) {
            break;
        }
        add_scaled(descent, alignment / last_alignment, direction);
        direction = std::move(descent);
        last_alignment = alignment;

        const complex_vector error_change = interference(direction, weights);
        const complex_vector noise_change = noise_times(direction);
        const double length = alignment / (inner_product(error_change, error_change).real() +
                                           inner_product(direction, noise_change).real());
        add_scaled(feedforward, length, direction);
        add_scaled(error, length, error_change);
        add_scaled(noise, length, noise_change);
        if (length * alignment < tolerance) {
            break;
        }
    }

    complex_vector response = d_adjoint.multiply(feedforward, d_link.ages() * d_link.n_tx());
    response.resize(d_problem.symbol_count());
    for (int i = 0; i < d_problem.size(); ++i) {
        if (weights[i] != 0.0) {
            weights[i] =
                i < size ? feedforward[i] : -response[d_problem.fed_back().first + i - size];
        }
    }
    return {std::move(weights),
            inner_product(error, error).real() + inner_product(feedforward, noise).real()};
}

// Dropping tap i and refitting costs |w_i|^2 / (R^-1)_ii, with R over the active taps. Only the
// nearest ones are taken into R here, which is what matters in an oversampled filter.
double batch_elimination::own_power(const std::vector<int>& samples, int place) const
{
    const int first = std::max(place - neighbours, 0);
    const int count = std::min(place + neighbours + 1, static_cast<int>(samples.size())) - first;
    band_cholesky local(count, count - 1);
    for (int i = 0; i < count; ++i) {
        for (int j = 0; j <= i; ++j) {
            const int distance = samples[first + j] - samples[first + i];
            if (-distance <= d_link.bandwidth()) {
                local.add(i, j, d_link.from_diagonal(samples[first + i])[distance]);
            }
        }
    }
    complex_vector unit(count);
    unit[place - first] = 1;
    return local.factorize() ? 1 / local.solve(unit)[place - first].real() : 0;
}

std::vector<std::pair<double, int>> batch_elimination::ranked(const complex_vector& weights,
                                                              int first) const
{
    std::vector<int> samples;
    std::vector<std::pair<double, int>> atoms;
    for (int i = first; i < d_problem.size(); ++i) {
        if (weights[i] != 0.0 && i < d_link.size()) {
            samples.push_back(i);
        } else if (weights[i] != 0.0) {
            atoms.emplace_back(std::norm(weights[i]), i);
        }
    }
    const int count = static_cast<int>(samples.size());
    std::vector<double> own(count);
    std::vector<double> costs(count);
    for (int place = 0; place < count; ++place) {
        own[place] = own_power(samples, place);
        costs[place] = std::norm(weights[samples[place]]) * own[place];
    }
    for (int place = 0; place < count; ++place) {
        // A tap that is cheap only thanks to its neighbours must not leave with a cheaper one.
        const double full = d_link.diagonal(samples[place]);
        const int reach = own[place] < full / 2 ? 2 : 0;
        const auto near = costs.begin() + std::max(place - reach, 0);
        const bool is_cheapest =
            std::min_element(near, costs.begin() + std::min(place + reach + 1, count)) ==
            costs.begin() + place;
        atoms.emplace_back(is_cheapest ? costs[place] : std::norm(weights[samples[place]]) * full,
                           samples[place]);
    }
    std::sort(atoms.begin(), atoms.end());
    return atoms;
}

batch_elimination::filter batch_elimination::within_budget(int stream, filter current, int first,
                                                           int budget, double tolerance) const
{
    while (true) {
        const auto atoms = ranked(current.weights, first);
        const int count = static_cast<int>(atoms.size());
        if (count <= budget) {
            return current;
        }
        for (int i = 0; i < std::min(count - budget, 1 + static_cast<int>(batch_share * count));
             ++i) {
            current.weights[atoms[i].second] = 0;
        }
        current = refit(stream, std::move(current.weights), tolerance);
    }
}

complex_vector batch_elimination::thin(int stream, const complex_vector& dense,
                                       const selection_goal& goal) const
{
    progress_stage progress("choosing taps", usual_rounds);
    const double tolerance = refit_tolerance * goal.least_error;
    double limit = goal.least_error * goal.allowance;
    filter current{dense, goal.least_error};
    if (goal.max_tail_atoms) {
        current = within_budget(stream, current, goal.tail_first, *goal.max_tail_atoms, tolerance);
        limit = current.mse > limit ? current.mse * goal.allowance : limit;
    }

    const double least_slack = final_slack * (limit - current.mse);
    double cost_per_power = 1; // the rise of the MSE in the last round, over the power dropped
    for (int round = 0; round < most_rounds && limit - current.mse > least_slack; ++round) {
        progress.reach(round);
        const auto atoms = ranked(current.weights, 0);
        const int most = static_cast<int>(std::ceil(batch_share * (double(atoms.size()) - 1)));
        const double affordable = slack_share * (limit - current.mse) / cost_per_power;
        complex_vector weights = current.weights;
        double power = 0;
        int dropped = 0;
        for (; dropped < most && (dropped == 0 || power + atoms[dropped].first <= affordable);
             ++dropped) {
            power += atoms[dropped].first;
            weights[atoms[dropped].second] = 0;
        }
        filter next = refit(stream, std::move(weights), tolerance);
        cost_per_power = std::clamp((next.mse - current.mse) / power, cost_per_power / 2, 1e3);
        if (dropped == 0 || (dropped == 1 && next.mse > limit)) {
            break;
        }
        if (next.mse <= limit) {
            current = std::move(next);
        }
    }
    const int budget = goal.max_atoms.value_or(d_problem.size());
    return within_budget(stream, std::move(current), 0, budget, tolerance).weights;
}

} // namespace gr::sparse_eq
