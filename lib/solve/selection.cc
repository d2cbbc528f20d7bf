// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/selection.h"

#include "solve/active_set.h"

namespace gr::sparse_eq
{
namespace
{

//! The pursuit runs on until only this share of the allowed excess error is left. Pruning back
//! from there finds groups of taps that pay only together, which no forward step can see.
constexpr double overshoot = 0.2;
//! Under a budget, the pursuit may hold this many times the atoms before it prunes.
constexpr int budget_overshoot = 2;
//! Gains below this share of the error are rounding noise.
constexpr double negligible = 1e-9;

void pursue(active_set& set, double error, int most_atoms)
{
    while ((set.size() == 0 || set.error() > error) && set.size() < most_atoms) {
        const auto addition = set.best_addition();
        if (!addition.exists() || (set.size() > 0 && addition.gain < negligible * set.error())) {
            return;
        }
        set.apply(addition);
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

} // namespace

complex_vector select_atoms(const wiener_problem& problem, const selection_goal& goal)
{
    active_set set(problem);
    if (goal.max_tail_atoms) {
        set.limit_tail(goal.tail_first, *goal.max_tail_atoms);
    }
    const int budget = std::min(goal.max_atoms.value_or(problem.gram.size()), problem.gram.size());
    double error_limit = goal.least_error * goal.allowance;
    const double pursuit_error = goal.least_error + overshoot * (error_limit - goal.least_error);

    pursue(set, pursuit_error, budget_overshoot * budget);
    if (goal.max_tail_atoms) {
        // The first tail atoms were chosen when little else was known.
        constexpr int rounds = 4;
        for (int round = 0; round < rounds && exchange(set, pursuit_error); ++round) {
            pursue(set, pursuit_error, budget_overshoot * budget);
        }
        if (set.error() > error_limit && set.size() < budget_overshoot * budget) {
            error_limit = set.error() * goal.allowance;
        }
    }

    while (set.size() > budget) {
        set.apply(set.cheapest_removal());
    }
    exchange(set, error_limit);
    return set.error() > error_limit ? set.weights() : prune(set, error_limit);
}

} // namespace gr::sparse_eq
