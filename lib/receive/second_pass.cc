// SPDX-License-Identifier: GPL-3.0-or-later
#include "receive/second_pass.h"

#include "design/widely_linear.h"

#include <numeric>

namespace gr::sparse_eq
{
namespace
{

//! Of a stream's scratch, which may have to hold a whole window of past symbols.
constexpr int stride = 2048;

} // namespace

second_pass::second_pass(const frame_layout& layout, branch_store& samples)
    : d_layout(layout), d_samples(samples),
      d_filter(layout.n_tx, samples.branches(), samples.stride()),
      d_decisions(layout.constellations, layout.n_tx), d_past(std::make_shared<known_symbols>()),
      d_phasors(most_symbols), d_unit_phasors(stride),
      d_filtered(static_cast<std::size_t>(layout.n_tx) * stride), d_decided(d_filtered),
      d_reports(stride / kernels::loop_block)
{
    d_decisions.keep_blocks(true);
    d_verdicts.reserve(d_reports.size());
}

void second_pass::open(const decision_stage& first_pass, std::shared_ptr<const known_symbols> known,
                       int index, int window)
{
    d_chunk_count = d_symbol_count = 0;
    d_decisions.set_payload(first_pass.payload());

    // The past is taken in as if it were training.
    const int n_tx = d_layout.n_tx;
    d_past->positions.resize(window);
    d_past->symbols.resize(static_cast<std::size_t>(window) * n_tx);
    std::iota(d_past->positions.begin(), d_past->positions.end(), 0);
    kernels::stream_pointers scratch{};
    for (int t = 0; t < n_tx; ++t) {
        scratch[t] = &d_decided[t * stride];
        first_pass.read_decisions(t, window, scratch[t]);
        for (int k = 0; k < window; ++k) {
            d_past->symbols[k * n_tx + t] = scratch[t][k];
        }
    }
    d_decisions.enter_frame(d_past, 0);
    d_decisions.run(scratch, scratch, window);
    d_decisions.enter_frame(std::move(known), index, &d_layout.segments);
}

void second_pass::note_forecast(const link_course& course, const channel_tracker& tracker,
                                const equalizer_design& taps, const sample_t* phasors, int count)
{
    grow_to(d_chunks, ++d_chunk_count);
    first_result& chunk = d_chunks[d_chunk_count - 1];
    chunk.first = d_symbol_count;
    chunk.count = count;
    chunk.course = course;
    chunk.time = tracker.now();
    chunk.taps = taps;
    tracker.save(chunk.outlook);
    std::copy_n(phasors, count, &d_phasors[d_symbol_count]);
    d_symbol_count += count;
}

void second_pass::note_outcome(const channel_tracker& tracker)
{
    first_result& chunk = d_chunks[d_chunk_count - 1];
    chunk.has_measured = tracker.last_measurement().time >= chunk.time;
    chunk.measured = tracker.last_measurement();
}

void second_pass::refit(const channel_model& model, equalizer_design& taps)
{
    for (int t = 0; t < d_layout.n_tx; ++t) {
        d_refit.adopt(taps, t, 0);
        if (d_refit.feedforward_taps() <= tap_refit::most_taps) {
            d_refit.run(model, taps, false);
        }
    }
}

//! For the symbols that peak in this chunk's samples.
void second_pass::choose_taps(int chunk, link_learner& learner, const later_measurements& probes)
{
    first_result& own = d_chunks[chunk];
    later_measurements later;
    for (int i = chunk + 1; i < d_chunk_count; ++i) {
        // Of chunks that were all in doubt, the probe after them tells more.
        if (d_chunks[i].has_measured && d_chunks[i].measured.variance < 1 &&
            later.count < later_measurements::most - probes.count) {
            later.add(d_chunks[i].measured);
        }
    }
    for (int i = 0; i < probes.count; ++i) {
        later.add(*probes.items[i]);
    }
    learner.tracker().hindcast(own.outlook, own.time + own.count / 2.0, later);
    const channel_model& model = learner.publish();
    if (model.real_symbols) {
        equalizer_design parts = augmented(own.taps, true);
        refit(augmented(model), parts);
        own.taps = reduced(parts, true);
    } else {
        refit(model, own.taps);
    }
    d_taps = &own.taps;
    d_filter.set_taps(own.taps, true);
    d_filter.restart(0, true);
    d_decisions.set_taps(own.taps);
}

//! Symbols from `first` on, which lie `offset` into the samples that were read last.
void second_pass::equalize(int offset, int first, int count, const kernels::stream_pointers& soft,
                           std::vector<block_verdict>& verdicts)
{
    const int n_tx = d_layout.n_tx;
    kernels::stream_pointers filtered{};
    kernels::stream_pointers decided{};
    for (int t = 0; t < n_tx; ++t) {
        filtered[t] = &d_filtered[t * stride];
        decided[t] = &d_decided[t * stride];
    }
    d_filter.run(d_samples, offset, count, filtered.data());
    for (int t = 0; t < n_tx; ++t) {
        std::transform(filtered[t], filtered[t] + count, &d_phasors[first], filtered[t],
                       std::multiplies());
    }
    const kernels::stream_pointers output = kernels::advanced(soft, n_tx, first);
    d_decisions.run_whole(filtered, output, count, d_unit_phasors.data(), d_reports.data());
    for (int t = 0; t < n_tx; ++t) {
        d_decisions.read_decisions(t, count, decided[t]);
        if (d_decisions.is_real()) {
            std::for_each(output[t], output[t] + count, [](sample_t& symbol) { symbol.imag(0); });
        }
    }
    d_meter.judge(d_decisions, *d_taps, d_reports.data(), count, output, decided, true, d_verdicts);
    verdicts.insert(verdicts.end(), d_verdicts.begin(), d_verdicts.end());
}

void second_pass::run(const sample_queue& queue, synchronizer& reader, link_learner& learner,
                      const later_measurements& probes, const kernels::stream_pointers& soft,
                      std::vector<block_verdict>& verdicts)
{
    const int peak = learner.echoes().strongest;
    verdicts.clear();
    int taps_of = -1;
    int taps_end = 0;
    for (int i = 0; i < d_chunk_count; ++i) {
        const first_result& chunk = d_chunks[i];
        const int end = chunk.first + chunk.count;
        reader.read(queue, chunk.course, -8, 8 + chunk.count + chunk.taps.delay + 1,
                    d_samples.at(-8), d_samples.stride());
        for (int first = chunk.first; first < end; first = std::min(end, taps_end)) {
            if (first >= taps_end) {
                while (first >= taps_end) {
                    ++taps_of;
                    taps_end = taps_of + 1 < d_chunk_count ? d_chunks[taps_of + 1].first - peak
                                                           : d_symbol_count;
                }
                choose_taps(taps_of, learner, probes);
            }
            equalize(first - chunk.first, first, std::min(end, taps_end) - first, soft, verdicts);
        }
    }
}

} // namespace gr::sparse_eq
