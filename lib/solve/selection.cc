// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/selection.h"

#include "solve/active_set.h"
#include "solve/gram_subset.h"
#include "support/progress.h"

namespace gr::sparse_eq
{
namespace
{

//! The pursuit runs on until only this share of the allowed excess error is left. Pruning back
//! from there finds groups of taps that pay only together, which no forward step can see.
constexpr double overshoot = 0.1;
//! It gets this many table updates to do so. The gain is greatest on small problems, where they go
//! far.
constexpr int overshoot_work = 250000;
constexpr int least_overshoot_atoms = 4;
//! Such groups are common in an oversampled linear filter, which gets at least this share more
//! atoms.
constexpr double oversampled_overshoot = 0.25;
//! Feedback and feedforward taps can stand in for each other wholesale. So a problem with both runs
//! on without that bound if it has no more atoms than this, or if most are in use anyway.
constexpr int thorough_size = 200;
//! The dense filter's weakest atoms are never tried, up to this share of the allowed excess error.
constexpr double screened_share = 0.3;
//! Under a budget, the pursuit may hold this many times the atoms before it prunes.
constexpr int budget_overshoot = 2;
//! Gains below this share of the error are rounding noise.
constexpr double negligible = 1e-9;

void pursue(active_set& set, double error, int most_atoms, progress_stage& progress)
{
    while ((set.size() == 0 || set.error() > error) && set.size() < most_atoms) {
        const auto addition = set.best_addition();
        if (!addition.exists() || (set.size() > 0 && addition.gain < negligible * set.error())) {
            return;
        }
        set.apply(addition);
        progress.reach(std::pow(set.size(), 2));
    }
}

//! Exchanges atoms until the error is reached or no exchange helps. Returns whether any did.
bool exchange(active_set& set, double error)
{
    const int most_steps = 4 * set.size();
    int steps = 0;
    for (; steps < most_steps && set.error() > error; ++steps) {
        const auto change = set.best_exchange(1e3 * negligible * std::abs(set.error()));
        if (!change.exists()) {
            break;
        }
        set.apply(change);
    }
    return steps > 0;
}

//! Removes atoms for as long as exchanges can bring the error back within the limit.
complex_vector prune(active_set& set, double error_limit)
{
    complex_vector kept = set.weights();
    while (set.size() > 1) {
        set.apply(set.cheapest_removal());
        exchange(set, error_limit);
        if (set.error() > error_limit) {
            break;
        }
        kept = set.weights();
    }
    return kept;
}

complex_vector select_among_all(const wiener_problem& problem, const selection_goal& goal)
{
    active_set set(problem);
    if (goal.max_tail_atoms) {
        set.limit_tail(goal.tail_first, *goal.max_tail_atoms);
    }
    const int budget = std::min(goal.max_atoms.value_or(problem.gram.size()), problem.gram.size());
    double error_limit = goal.least_error * goal.allowance;
    const int most_atoms = budget_overshoot * budget;

    progress_stage progress("choosing taps",
                            std::pow(std::min(most_atoms, problem.gram.size()), 2));
    pursue(set, error_limit, most_atoms, progress);
    if (goal.max_tail_atoms) {
        // The first tail atoms were chosen when little else was known.
        constexpr int rounds = 4;
        for (int round = 0; round < rounds && exchange(set, error_limit); ++round) {
            pursue(set, error_limit, most_atoms, progress);
        }
        if (set.error() > error_limit && set.size() < most_atoms) {
            error_limit = set.error() * goal.allowance;
        }
    }
    const bool thorough =
        goal.has_tail && problem.gram.size() <= std::max(thorough_size, 3 * set.size() / 2);
    const int affordable = overshoot_work / problem.gram.size() / std::max(set.size(), 1);
    const int least_extra = goal.oversampled && !goal.has_tail
                                ? static_cast<int>(oversampled_overshoot * set.size())
                                : 0;
    const int extra_atoms = thorough ? problem.gram.size() : std::max(affordable, least_extra);
    pursue(set, goal.least_error + overshoot * (error_limit - goal.least_error),
           std::min(most_atoms, set.size() + std::max(extra_atoms, least_overshoot_atoms)),
           progress);

    while (set.size() > budget) {
        set.apply(set.cheapest_removal());
    }
    exchange(set, error_limit);
    return set.error() > error_limit ? set.weights() : prune(set, error_limit);
}

//! All atoms but the weakest of the dense filter, whose powers add up to no more than this.
std::vector<int> screen(const gram_matrix& gram, const complex_vector& dense, double spare_power)
{
    std::vector<std::pair<double, int>> ranked(dense.size());
    for (int i = 0; i < gram.size(); ++i) {
        ranked[i] = {std::norm(dense[i]) * gram.diagonal(i), i};
    }
    std::sort(ranked.begin(), ranked.end());
    std::vector<int> kept;
    for (const auto& [power, atom] : ranked) {
        spare_power -= power;
        if (spare_power < 0 || ranked.back().second == atom) {
            kept.push_back(atom);
        }
    }
    std::sort(kept.begin(), kept.end());
    return kept;
}

std::vector<int> candidates(const gram_matrix& gram, const complex_vector& dense,
                            const selection_goal& goal)
{
    const double excess = goal.least_error * (std::min(goal.allowance, 1.06) - 1);
    return screen(gram, dense, screened_share * excess);
}

} // namespace

int likely_atoms(const gram_matrix& gram, const complex_vector& dense, const selection_goal& goal)
{
    const auto kept = screen(gram, dense, goal.least_error * (goal.allowance - 1)).size();
    return std::min(static_cast<int>(kept), goal.max_atoms.value_or(gram.size()));
}

double selection_work(const gram_matrix& gram, const complex_vector& dense,
                      const selection_goal& goal, int atoms)
{
    const int all =
        goal.max_tail_atoms ? gram.size() : static_cast<int>(candidates(gram, dense, goal).size());
    const int held = atoms == goal.max_atoms ? std::min(budget_overshoot * atoms, all) : atoms;
    return std::pow(held, 2) * all;
}

complex_vector select_atoms(const wiener_problem& problem, const complex_vector& dense,
                            const selection_goal& goal)
{
    // With few feedback taps the best filter no longer looks like the dense one.
    if (goal.max_tail_atoms) {
        return select_among_all(problem, goal);
    }
    const gram_subset gram(problem.gram, candidates(problem.gram, dense, goal));
    return gram.scatter(select_among_all(gram.part_of(problem), goal));
}

} // namespace gr::sparse_eq
