// SPDX-License-Identifier: GPL-3.0-or-later
#include "harness.h"
#include "peak.h"

#include "filter/stream_equalizer.h"

#include <gnuradio/filter/fft_filter.h>
#include <gnuradio/filter/fir_filter.h>
#include <liquid/liquid.h>

namespace gr::sparse_eq::bench
{
namespace
{

constexpr int outputs = 16384;
constexpr int feedback_outputs = decision_stage::batch;
constexpr int channels = 16;

//! Samples as they come go in, so the split into phases is counted where there is one.
void our_filter(benchmark::State& state, const equalizer_design& taps)
{
    const int ports = taps.feedforward.extent(0);
    const int span = taps.feedforward.extent(2);
    // Overlap-save works in whole blocks, so a long filter gets a long stretch, as its peer does.
    const int count = span > 512 ? 8 * outputs : outputs / ports;
    const int length = count + 8 * span + 4096;
    branch_store store(ports * taps.sps, span, length);
    random_values random(2);
    const auto input = random.noise(length * taps.sps);
    for (std::ptrdiff_t r = 0; r < ports; ++r) {
        kernels::split_phases(input.data(), taps.sps, store.at(0) + r * taps.sps * store.stride(),
                              store.stride(), length);
    }
    feedforward_filter filter(ports, store.branches(), store.stride());
    filter.set_taps(taps);
    filter.restart(0, false);
    std::vector soft(ports, volk::vector<sample_t>(count));
    const auto pointers = pointers_into<sample_t*>(soft);
    while (state.KeepRunning()) {
        if (taps.sps > 1) {
            kernels::split_phases(input.data(), taps.sps, store.at(0), store.stride(), count);
        }
        filter.move_to(0);
        filter.run(store, 0, count, pointers.data());
    }
    state.SetItemsProcessed(state.iterations() * count);
}

template <typename Filter>
void peer_filter(benchmark::State& state, int count, int span, Filter filter)
{
    const auto noise = random_values(2).noise(count + span);
    volk::vector<sample_t> input(noise.begin(), noise.end());
    volk::vector<sample_t> output(count);
    while (state.KeepRunning()) {
        filter(input.data(), output.data(), count);
    }
    state.SetItemsProcessed(state.iterations() * count);
}

void add_filter_peers(const std::string& work, const equalizer_design& design)
{
    const std::vector<sample_t> taps = dense_taps(design);
    const auto span = static_cast<int>(taps.size());
    add(work + "/fir_filter_ccc", [=](benchmark::State& state) {
        gr::filter::kernel::fir_filter_ccc filter(taps);
        peer_filter(state, 4096, span, [&](sample_t* in, sample_t* out, int count) {
            filter.filterN(out, in, count);
        });
    });
    add(work + "/fft_filter_ccc", [=](benchmark::State& state) {
        gr::filter::kernel::fft_filter_ccc filter(1, taps);
        const int block = filter.set_taps(taps);
        peer_filter(state, round_up(span > 512 ? 8 * outputs : outputs, block), span,
                    [&](sample_t* in, sample_t* out, int count) { filter.filter(count, in, out); });
    });
    add(work + "/liquid firfilt", [=](benchmark::State& state) {
        auto weights = taps;
        auto* const filter = firfilt_cccf_create(weights.data(), span);
        peer_filter(state, 4096, span, [&](sample_t* in, sample_t* out, int count) {
            firfilt_cccf_execute_block(filter, in, count, out);
        });
        firfilt_cccf_destroy(filter);
    });
}

void liquid_lms(benchmark::State& state)
{
    qam_link link(1);
    auto* const equalizer = eqlms_cccf_create(nullptr, 88);
    eqlms_cccf_set_bw(equalizer, 0.01F);
    auto* const modem = modemcf_create(LIQUID_MODEM_QAM16);
    while (state.KeepRunning()) {
        for (const sample_t sample : link.samples[0]) {
            sample_t soft;
            sample_t decision;
            unsigned symbol = 0;
            eqlms_cccf_push(equalizer, sample);
            eqlms_cccf_execute(equalizer, &soft);
            modemcf_demodulate(modem, soft, &symbol);
            modemcf_get_demodulator_sample(modem, &decision);
            eqlms_cccf_step(equalizer, decision, soft);
        }
    }
    state.SetItemsProcessed(state.iterations() * static_cast<long>(link.samples[0].size()));
    modemcf_destroy(modem);
    eqlms_cccf_destroy(equalizer);
}

//! Over several channels, since the seams of the lanes cost more on some than on others.
void our_feedback(benchmark::State& state, int feedforward, double phase_bandwidth,
                  double step_size)
{
    std::vector<sample_t> soft(feedback_outputs);
    sample_t* const output = soft.data();
    std::optional<stream_equalizer> core;
    std::optional<qam_link> link;
    long symbols = 0;
    long calls = 0;
    for (std::size_t pushed = 0; state.KeepRunning(); ++calls) {
        if (calls % ceil_div(state.max_iterations, channels) == 0) {
            state.PauseTiming();
            link.emplace(calls / ceil_div(state.max_iterations, channels), 1, 1, feedback_outputs,
                         1);
            core.emplace(1, 1, 1, square_grid(4));
            core->set_phase_bandwidth(phase_bandwidth);
            core->set_step_size(step_size);
            core->set_taps(link->taps(feedforward));
            pushed = 0;
            state.ResumeTiming();
        }
        while (core->wanted(feedback_outputs) > 0) {
            const sample_t* const input = link->samples[0].data() + pushed;
            const int count = std::min(core->wanted(feedback_outputs),
                                       feedback_outputs - static_cast<int>(pushed));
            core->push(&input, count);
            pushed = (pushed + count) % feedback_outputs;
        }
        symbols += core->available();
        core->produce(&output, core->available());
    }
    state.SetItemsProcessed(symbols);
}

} // namespace

void register_kernels()
{
    add_for_targets("peak", [](benchmark::State& state) {
        long total = 0;
        while (state.KeepRunning()) {
            total += run_multiply_adds();
        }
        state.SetItemsProcessed(total);
    });

    const auto add_ours = [](const std::string& work, const equalizer_design& taps) {
        add_for_targets(work, [taps](benchmark::State& state) { our_filter(state, taps); });
    };
    for (const int span : {16, 80, 512, 4096}) {
        add_filter_peers("span " + std::to_string(span), random_taps(span, span));
        for (const int active : {4, 8, 16, 32, 48, 64, 80, 128, 192, 512, 4096}) {
            if (active <= span) {
                add_ours(std::to_string(active) + " of " + std::to_string(span),
                         random_taps(active, span));
            }
        }
    }
    add_ours("2 sps", random_taps(32, 160, 1, 2));
    add_ours("2x2", random_taps(32, 80, 2));
    add_ours("4x4", random_taps(32, 80, 4));

    add_for_targets("DFE kernel", [](benchmark::State& state) { our_feedback(state, 24, 0, 0); });
    add_for_targets("LMS kernel",
                    [](benchmark::State& state) { our_feedback(state, 80, 0.005, 0.01); });
    add("LMS kernel/liquid eqlms", liquid_lms);
}

} // namespace gr::sparse_eq::bench
