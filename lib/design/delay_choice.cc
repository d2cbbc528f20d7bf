// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/delay_choice.h"

#include "support/power_profile.h"
#include "support/progress.h"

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
constexpr double worthwhile_db = 0.02;
constexpr double negligible_edges = 0.01;
//! Delays that a search tends to try, for telling its progress.
constexpr int usual_trials = 20;
constexpr int usual_trials_with_feedback = 5;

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
        : d_link(link), d_feedback_span(feedback_span), d_solver(solver),
          d_progress("choosing the delay",
                     feedback_is_full() ? usual_trials_with_feedback : usual_trials)
    {
    }

    int best() const { return d_best; }
    //! Whether the last filter tried dies away inside its span, so that no delay could do better.
    bool has_room() const { return d_has_room; }
    bool feedback_is_full() const
    {
        return d_feedback_span * d_link.sps() >= d_link.channel_length() - 1;
    }

    //! Returns by how many dB the delay is worse than the best before it.
    double consider(int delay, double margin_db)
    {
        delay = std::clamp(delay, 0, d_link.ages() - 1);
        if (d_costs.count(delay) == 0) {
            d_progress.reach(static_cast<double>(d_costs.size()));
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
        double at_edges = 0;
        for (int t = 0; t < d_link.n_tx(); ++t) {
            const wiener_problem feedforward{d_link, d_link.signature(problem.wanted_symbol(t)), 1};
            const complex_vector weights = d_solver.solve(feedforward, problem.fed_back());
            sum += std::max(1 - inner_product(weights, feedforward.cross).real(), 1e-12);
            at_edges += power_at_edges(weights);
        }
        d_has_room = at_edges < negligible_edges * sum;
        return to_db(sum / d_link.n_tx());
    }

    //! Of the taps within the channel's memory of either end. Full feedback needs no older samples.
    double power_at_edges(const complex_vector& weights) const
    {
        const int edge = d_link.channel_length() * d_link.n_rx();
        double power = 0;
        for (int i = 0; i < d_link.size(); ++i) {
            if (i < edge || (i >= d_link.size() - edge && !feedback_is_full())) {
                power += std::norm(weights[i]) * d_link.diagonal(i);
            }
        }
        return power;
    }

    const link_statistics& d_link;
    int d_feedback_span;
    dense_solver& d_solver;
    progress_stage d_progress;
    std::map<int, double> d_costs;
    bool d_has_room = false;
    int d_best = 0;
    double d_best_cost = std::numeric_limits<double>::max();
};

int last_age_in_span(const link_statistics& link) { return (link.num_taps() - 1) / link.sps(); }

//! Of the first echo with at least this share of the strongest one's power.
int age_of_first(const link_statistics& link, double share)
{
    return ceil_div(first_lag_above(link.channel(), share), link.sps());
}

//! With full feedback, more samples ahead of the symbol only help. So the best delay puts the first
//! echo at the end of the span, or later where the first echoes are too weak to be worth the room.
void search_past_the_span(const link_statistics& link, delay_search& search)
{
    const int span = last_age_in_span(link);
    const int peak = age_of_first(link, 1);
    const int first = age_of_first(link, 0.01);
    search.consider(span + first, 0);
    // A later delay gains no more than a span that much longer would.
    if ((search.has_room() && peak < span / 2) || 50 * (peak - first + 1) < span) {
        return;
    }
    search.consider(span + age_of_first(link, 0.2), worthwhile_db);
    search.consider(span + peak, worthwhile_db);
    for (const int step : {-1, 1}) {
        while (search.best() + step > span + first &&
               search.consider(search.best() + step, worthwhile_db) < -worthwhile_db) {
        }
    }
}

void search_everywhere(const link_statistics& link, delay_search& search)
{
    const int span = last_age_in_span(link);
    const int peak = age_of_first(link, 1);
    search.consider(span / 2 + peak, 0);
    if (search.has_room()) {
        return;
    }
    for (const int delay : {span, span + peak, peak}) {
        search.consider(delay, worthwhile_db);
    }
    const int stride = link.ages() / grid_points;
    for (int point = 0; point < grid_points; ++point) {
        search.consider(point * stride + stride / 2, worthwhile_db);
    }
    for (int step = ceil_div(stride, 2);; step = ceil_div(step, 2)) {
        const int centre = search.best();
        const double below = search.consider(centre - step, worthwhile_db);
        const double above = search.consider(centre + step, worthwhile_db);
        if (step == 1 || std::max(std::abs(below), std::abs(above)) < worthwhile_db) {
            return;
        }
    }
}

} // namespace

int search_delay(const link_statistics& link, int feedback_span, dense_solver& solver)
{
    delay_search search(link, feedback_span, solver);
    if (link.ages() <= few_delays) {
        for (int delay = 0; delay < link.ages(); ++delay) {
            search.consider(delay, 1e-9);
        }
    } else if (search.feedback_is_full()) {
        search_past_the_span(link, search);
    } else {
        search_everywhere(link, search);
    }
    return search.best();
}

int paper_delay(const link_statistics& link, int feedback_span)
{
    return feedback_span > 0 ? last_age_in_span(link) : link.ages() / 2;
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
