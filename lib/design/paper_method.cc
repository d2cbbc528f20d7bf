// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/dictionaries.h"
#include "design/methods.h"

namespace gr::sparse_eq
{
namespace
{

//! One stream's feedforward search, with the error that it may stop at.
struct stream_search {
    pursuit search;
    double error_limit;
    int budget;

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

    complex_vector choose_feedback(int stream)
    {
        if (!has_feedback()) {
            return {};
        }
        auto [search, least_error] =
            d_shelf.feedback(d_options.feedback_dictionary).start(stream, d_options.literal);
        // Without a tap count, the feedback gets half of the allowed loss.
        const bool by_count = d_options.max_feedback_taps || allowance(stream) == 1;
        search.run(by_count ? 0 : least_error * std::sqrt(allowance(stream)),
                   std::min(d_options.max_feedback_taps.value_or(d_budget), d_budget - 1));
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
            searches.push_back({std::move(search), least_error * remaining_allowance(t), budget});
            searches.back().search.run(0, 1);
            searched.push_back(t);
        }

        if (has_feedback()) {
            pursue_jointly(searches);
        }
        for (std::size_t i = 0; i < searches.size(); ++i) {
            // A joint tolerance can leave one stream over its own limit, which is a promise.
            if (!has_feedback() || !(d_options.literal || feedback_missed(searched[i]))) {
                searches[i].search.run(searches[i].error_limit, searches[i].budget);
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
    static void pursue_jointly(std::vector<stream_search>& searches)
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
            best->search.step();
        }
    }

    design_task& d_task;
    dictionary_shelf& d_shelf;
    const design_options& d_options;
    int d_budget;
    std::vector<double> d_feedback_loss;
};

} // namespace

std::vector<complex_vector> paper_weights(design_task& task, dictionary_shelf& shelf,
                                          const design_options& options)
{
    return two_stage_design(task, shelf, options).weights();
}

} // namespace gr::sparse_eq
