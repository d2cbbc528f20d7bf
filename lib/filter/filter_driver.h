// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/decision_stage.h"
#include "filter/feedforward_filter.h"

#include <optional>

namespace gr::sparse_eq
{

//! Runs a design on branches of samples: the feedforward filter, then the decisions.
class filter_driver
{
public:
    //! With no constellation there are no decisions: no feedback, carrier loop or adaptation.
    filter_driver(const branch_store& samples, int n_tx,
                  const std::vector<std::vector<sample_t>>& constellations);

    //! Follow with filter().restart().
    void set_taps(const equalizer_design& design, bool briefly);

    feedforward_filter& filter() { return d_filter; }
    const feedforward_filter& filter() const { return d_filter; }
    //! Null where there are no decisions.
    decision_stage* decisions() { return d_decisions ? &*d_decisions : nullptr; }
    const decision_stage* decisions() const { return d_decisions ? &*d_decisions : nullptr; }

    //! Up to decision_stage::batch symbols. With `phasors` and `reports`, as its run_whole().
    void run(const branch_store& samples, std::int64_t position, int count,
             const kernels::stream_pointers& soft, sample_t* phasors = nullptr,
             block_report* reports = nullptr);

    //! One step of normalized LMS, on the block that ended just before this position.
    void adapt(const branch_store& samples, std::int64_t position, float step_size);

private:
    int d_n_tx;
    bool d_is_real = false;
    feedforward_filter d_filter;
    std::optional<decision_stage> d_decisions;
    volk::vector<sample_t> d_filtered;
    std::vector<sample_t> d_gradient;
};

} // namespace gr::sparse_eq
