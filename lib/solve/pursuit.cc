// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/pursuit.h"

namespace gr::sparse_eq
{

pursuit::pursuit(const wiener_problem& problem, measure projected_error)
    : d_chooser(problem), d_measure(std::move(projected_error)), d_measured(d_measure(weights()))
{
}

pursuit::pursuit(const wiener_problem& approximate, const wiener_problem& exact)
    : d_chooser(approximate), d_exact(exact)
{
}

active_set::move pursuit::next() const
{
    const auto choice = d_chooser.most_correlated();
    // The approximation can run out of useful atoms while the exact problem still has some.
    if (d_exact && !(choice.exists() && d_exact->can_add(choice.entering))) {
        return d_exact->most_correlated();
    }
    return choice;
}

void pursuit::step()
{
    const auto choice = next();
    if (d_chooser.can_add(choice.entering)) {
        d_chooser.apply(choice);
    }
    if (d_exact) {
        d_exact->apply(choice);
    }
    if (d_measure) {
        d_measured = d_measure(weights());
    }
}

void pursuit::run(double error_limit, int budget)
{
    while (error() > error_limit && size() < budget && next_score() > 0) {
        step();
    }
}

} // namespace gr::sparse_eq
