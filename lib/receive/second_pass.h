// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "design/tap_refit.h"
#include "filter/feedforward_filter.h"
#include "receive/link_learner.h"
#include "track/synchronizer.h"

namespace gr::sparse_eq
{

/*!
 * Equalizes a few chunks of a fading link again, on a channel estimated from both sides. That has
 * no lag and a quarter of the forecast's noise. The samples in which a symbol peaks are left out of
 * its estimate, so that a wrong decision cannot vouch for itself.
 */
class second_pass
{
public:
    static constexpr int most_symbols = 512;

    //! It shares the first pass's store of samples.
    second_pass(const frame_layout& layout, branch_store& samples);

    void restart() { d_meter.restart(); }
    //! Before the first chunk, while the first pass's decisions are those that precede it.
    void open(const decision_stage& first_pass, std::shared_ptr<const known_symbols> known,
              int index, int window);
    //! Before the learner has seen a chunk, and after.
    void note_forecast(const link_course& course, const channel_tracker& tracker,
                       const equalizer_design& taps, const sample_t* phasors, int count);
    void note_outcome(const channel_tracker& tracker);

    //! Writes the soft symbols of all those chunks anew, and verdicts on them.
    void run(const sample_queue& queue, synchronizer& reader, link_learner& learner,
             const later_measurements& probes, const kernels::stream_pointers& soft,
             std::vector<block_verdict>& verdicts);

private:
    struct first_result {
        int first, count;
        link_course course;
        double time;
        channel_tracker::outlook outlook;
        equalizer_design taps;
        channel_measurement measured;
        bool has_measured;
    };

    void refit(const channel_model& model, equalizer_design& taps);
    void choose_taps(int chunk, link_learner& learner, const later_measurements& probes);
    void equalize(int offset, int first, int count, const kernels::stream_pointers& soft,
                  std::vector<block_verdict>& verdicts);

    const frame_layout& d_layout;
    branch_store& d_samples;
    feedforward_filter d_filter;
    decision_stage d_decisions;
    error_meter d_meter;
    tap_refit d_refit;
    std::vector<first_result> d_chunks;
    int d_chunk_count = 0;
    int d_symbol_count = 0;
    const equalizer_design* d_taps = nullptr;

    std::shared_ptr<known_symbols> d_past;
    std::vector<sample_t> d_phasors;
    std::vector<sample_t> d_unit_phasors;
    std::vector<sample_t> d_filtered;
    std::vector<sample_t> d_decided;
    std::vector<block_report> d_reports;
    std::vector<block_verdict> d_verdicts;
};

} // namespace gr::sparse_eq
