// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparse_eq/design.h>

#include "design/checks.h"
#include "design/design_each.h"
#include "design/dictionaries.h"
#include "design/methods.h"
#include "design/widely_linear.h"

namespace gr::sparse_eq
{
namespace
{

equalizer_design run_method(design_task& task, dictionary_shelf& shelf,
                            const design_options& options, task_pool* pool)
{
    if (options.method == "paper") {
        return task.report(paper_weights(task, shelf, options), options);
    }
    if (options.method == "significant_taps") {
        return task.report(significant_weights(task, options), options);
    }
    return task.report(joint_weights(task, options, pool), options);
}

} // namespace

equalizer_design design(const channel_model& model, const design_options& options)
{
    return design_each(model, {options}).front();
}

equalizer_design design(const complex_array<3>& channel, double noise_variance,
                        const design_options& options)
{
    return design(channel_model{channel, {noise_variance}}, options);
}

std::vector<equalizer_design> design_each(const channel_model& model,
                                          const std::vector<design_options>& settings,
                                          const design_means& means)
{
    if (is_improper(model)) {
        const channel_model link = augmented(model);
        std::vector<design_options> all = settings;
        for (design_options& options : all) {
            options = augmented(options, model);
        }
        std::vector<equalizer_design> designs = design_each(link, all, means);
        for (equalizer_design& each : designs) {
            each = reduced(each, model.real_symbols);
        }
        return designs;
    }
    const design_options& first = settings.at(0);
    design_task task(model, first, means.wanted);
    dictionary_shelf shelf(task);
    std::vector<equalizer_design> designs;
    for (const design_options& options : settings) {
        check_options(options, task.link().n_tx());
        require(options.num_taps == first.num_taps && options.sps == first.sps &&
                    options.feedback_span == first.feedback_span && options.delay == first.delay,
                "designs made together must share num_taps, feedback_span, sps and delay");
        designs.push_back(run_method(task, shelf, options, means.pool));
    }
    return designs;
}

} // namespace gr::sparse_eq
