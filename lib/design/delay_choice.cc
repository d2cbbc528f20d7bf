// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/delay_choice.h"

#include "support/power_profile.h"

#include <limits>
#include <map>

namespace gr::sparse_eq
{
namespace
{

//! With no more delays than this, all are tried.
constexpr int few_delays = 24;
constexpr int grid_points = 8;
//! On a plateau the first guess stands, as it leaves the taps the most room on both sides.
constexpr double worthwhile_db = 0.005;

bool reaches_span(const link_statistics& link, int delay)
{
    bool reached = false;
    for (int t = 0; t < link.n_tx(); ++t) {
        link.for_samples_of(delay * link.n_tx() + t, [&](int, complex_t) { reached = true; });
    }
    return reached;
}

class delay_search
{
public:
    delay_search(const link_statistics& link, int feedback_span, dense_solver& solver)
        : d_link(link), d_feedback_span(feedback_span), d_solver(solver)
    {
    }

    int best() const { return d_best; }

    //! Returns by how many dB the delay is worse than the best before it.
    double consider(int delay, double margin_db)
    {
        delay = std::clamp(delay, 0, d_link.ages() - 1);
        if (d_costs.count(delay) == 0) {
            d_costs[delay] = cost(delay);
        }
        const double excess = d_costs[delay] - d_best_cost;
        if (excess < -margin_db) {
            d_best = delay;
            d_best_cost = d_costs[delay];
        }
        return excess;
    }

private:
    //! The streams' mean MSE in dB.
    double cost(int delay)
    {
        if (!reaches_span(d_link, delay)) {
            return std::numeric_limits<double>::infinity();
        }
        const equalizer_problem problem(d_link, delay, d_feedback_span);
        double sum = 0;
        for (int t = 0; t < d_link.n_tx(); ++t) {
            sum += problem.mse(t, d_solver.solve(problem, t));
        }
        return to_db(sum / d_link.n_tx());
    }

    const link_statistics& d_link;
    int d_feedback_span;
    dense_solver& d_solver;
    std::map<int, double> d_costs;
    int d_best = 0;
    double d_best_cost = std::numeric_limits<double>::max();
};

} // namespace

int search_delay(const link_statistics& link, int feedback_span, dense_solver& solver)
{
    delay_search search(link, feedback_span, solver);
    if (link.ages() <= few_delays) {
        for (int delay = 0; delay < link.ages(); ++delay) {
            search.consider(delay, 1e-9);
        }
        return search.best();
    }

    const int span = (link.num_taps() - 1) / link.sps();
    const int memory = link.ages() - 1 - span;
    const int peak = ceil_div(strongest_lag(link.channel()), link.sps());
    // Feedback needs no taps behind the wanted symbol, so its first guess is late.
    search.consider(feedback_span > 0 ? std::max(span - memory, span / 2) + peak : span / 2 + peak,
                    0);
    search.consider(span, worthwhile_db);
    search.consider(span + peak, worthwhile_db);
    search.consider(peak, worthwhile_db);
    const int stride = link.ages() / grid_points;
    for (int point = 0; point < grid_points; ++point) {
        search.consider(point * stride + stride / 2, worthwhile_db);
    }
    for (int step = ceil_div(stride, 2);; step = ceil_div(step, 2)) {
        const int centre = search.best();
        const double below = search.consider(centre - step, worthwhile_db);
        const double above = search.consider(centre + step, worthwhile_db);
        if (step == 1 || std::max(std::abs(below), std::abs(above)) < worthwhile_db) {
            return search.best();
        }
    }
}

int paper_delay(const link_statistics& link, int feedback_span)
{
    return feedback_span > 0 ? (link.num_taps() - 1) / link.sps() : link.ages() / 2;
}

void check_delay(const link_statistics& link, int delay)
{
    require(delay >= 0 && delay < link.ages(),
            "delay is {}, but {} taps on a channel of length {} allow only 0 to {}", delay,
            link.num_taps(), link.channel_length(), link.ages() - 1);
    require(
        reaches_span(link, delay),
        "at a delay of {} the channel is zero across all {} taps: change delay or raise num_taps",
        delay, link.num_taps());
}

} // namespace gr::sparse_eq
