// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/dictionaries.h"
#include "design/elimination.h"
#include "design/methods.h"
#include "support/progress.h"
#include "support/size_limits.h"

namespace gr::sparse_eq
{
namespace
{

//! One stream's feedforward search, with the error that it may stop at.
struct stream_search {
    pursuit search;
    double error_limit;
    int budget;
    int expected_taps;

    bool can_step() const { return search.size() < budget && search.next_score() > 0; }
};

class two_stage_design
{
public:
    two_stage_design(design_task& task, dictionary_shelf& shelf, const design_options& options)
        : d_task(task), d_shelf(shelf), d_options(options),
          d_budget(options.max_taps.value_or(task.problem().size()))
    {
    }

    std::vector<complex_vector> weights()
    {
        const int n_tx = d_task.link().n_tx();
        for (int t = 0; t < n_tx; ++t) {
            d_expected_taps.push_back(expected_taps(t));
        }
        std::vector<complex_vector> feedback(n_tx);
        for (int t = 0; t < n_tx; ++t) {
            feedback[t] = choose_feedback(t);
        }
        std::vector<complex_vector> weights = choose_feedforward(feedback);
        for (int t = 0; t < n_tx; ++t) {
            weights[t].insert(weights[t].end(), feedback[t].begin(), feedback[t].end());
        }
        return weights;
    }

private:
    bool has_feedback() const { return d_options.feedback_span > 0; }
    double allowance(int stream) const { return allowance_of(loss_limit_db(d_options, stream)); }

    //! Of the feedforward filter. Refuses now a pursuit that would outgrow its table minutes later.
    int expected_taps(int stream) const
    {
        const equalizer_problem& problem = d_task.problem();
        const int size = d_task.link().size();
        const selection_goal goal{d_task.dense_mse(stream), allowance(stream), d_budget};
        const complex_vector& dense = d_task.dense_weights(stream);
        const std::int64_t room = limits::table_entries / size;
        const int likely = std::min(likely_atoms(problem, dense, goal), size);
        if (likely <= room || (allowance(stream) == 1 && d_budget >= size)) {
            return likely;
        }
        complex_vector weights = batch_elimination(problem).thin(stream, dense, goal);
        weights.resize(size);
        const int taps = count_nonzero(weights);
        require(taps <= room,
                "method 'paper' can choose at most {} taps out of {}, and this channel needs about "
                "{}: use method 'auto', shorten num_taps, raise max_loss_db, or set max_taps",
                room, size, taps);
        return taps;
    }

    //! A pursuit of K taps costs K^2, times the size of the dictionary.
    template <typename Count>
    static double work_of(const std::vector<stream_search>& searches, Count taps)
    {
        double work = 0;
        for (const stream_search& stream : searches) {
            work += std::pow(taps(stream), 2);
        }
        return work;
    }

    complex_vector choose_feedback(int stream)
    {
        if (!has_feedback()) {
            return {};
        }
        auto [search, least_error] =
            d_shelf.feedback(d_options.feedback_dictionary).start(stream, d_options.literal);
        // Without a tap count, the feedback gets half of the allowed loss.
        const bool by_count = d_options.max_feedback_taps || allowance(stream) == 1;
        const int budget = std::min({d_options.max_feedback_taps.value_or(d_budget), d_budget - 1,
                                     d_task.problem().fed_back().count});
        progress_stage progress("choosing feedback taps", budget);
        for (int taps = 1; taps <= budget && search.size() == taps - 1; ++taps) {
            search.run(by_count ? 0 : least_error * std::sqrt(allowance(stream)), taps);
            progress.reach(taps);
        }
        d_feedback_loss.push_back(search.error() / least_error);
        return search.weights();
    }

    std::vector<complex_vector> choose_feedforward(const std::vector<complex_vector>& feedback)
    {
        const auto& dictionary = d_shelf.feedforward(d_options.feedforward_dictionary);
        std::vector<complex_vector> weights(feedback.size());
        std::vector<stream_search> searches;
        std::vector<int> searched;
        for (int t = 0; t < d_task.link().n_tx(); ++t) {
            const int budget = d_budget - count_nonzero(feedback[t]);
            if (allowance(t) == 1 && budget >= d_task.link().size()) {
                weights[t] = dictionary.dense(t, feedback[t], d_options.literal);
                continue;
            }
            auto [search, least_error] = dictionary.start(t, feedback[t], d_options.literal);
            searches.push_back({std::move(search), least_error * remaining_allowance(t), budget,
                                d_expected_taps[t]});
            searches.back().search.run(0, 1);
            searched.push_back(t);
        }

        progress_stage progress(
            "choosing feedforward taps",
            work_of(searches, [](const auto& each) { return each.expected_taps; }));
        const auto step = [&](stream_search& stream) {
            stream.search.step();
            progress.reach(work_of(searches, [](const auto& each) { return each.search.size(); }));
        };
        if (has_feedback()) {
            pursue_jointly(searches, step);
        }
        for (std::size_t i = 0; i < searches.size(); ++i) {
            // A joint tolerance can leave one stream over its own limit, which is a promise.
            if (!has_feedback() || !(d_options.literal || feedback_missed(searched[i]))) {
                while (searches[i].search.error() > searches[i].error_limit &&
                       searches[i].can_step()) {
                    step(searches[i]);
                }
            }
            weights[searched[i]] = searches[i].search.weights();
        }
        return weights;
    }

    bool feedback_missed(int stream) const
    {
        return has_feedback() && d_feedback_loss[stream] > allowance(stream);
    }

    //! Where the feedback has already spent the limit, the limit counts anew from there.
    double remaining_allowance(int stream) const
    {
        return has_feedback() && !feedback_missed(stream)
                   ? allowance(stream) / d_feedback_loss[stream]
                   : allowance(stream);
    }

    //! One pursuit over vec(W): its dictionary is block diagonal, so the streams take turns.
    template <typename Step>
    static void pursue_jointly(std::vector<stream_search>& searches, Step step)
    {
        while (true) {
            double excess = 0;
            stream_search* best = nullptr;
            for (stream_search& stream : searches) {
                excess += stream.search.error() - stream.error_limit;
                if (stream.can_step() &&
                    (best == nullptr || stream.search.next_score() > best->search.next_score())) {
                    best = &stream;
                }
            }
            if (excess <= 0 || best == nullptr) {
                return;
            }
            step(*best);
        }
    }

    design_task& d_task;
    dictionary_shelf& d_shelf;
    const design_options& d_options;
    int d_budget;
    std::vector<int> d_expected_taps;
    std::vector<double> d_feedback_loss;
};

} // namespace

std::vector<complex_vector> paper_weights(design_task& task, dictionary_shelf& shelf,
                                          const design_options& options)
{
    return two_stage_design(task, shelf, options).weights();
}

} // namespace gr::sparse_eq
