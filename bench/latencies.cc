// SPDX-License-Identifier: GPL-3.0-or-later
#include "harness.h"

#include "filter/stream_equalizer.h"
#include "receive/frame_receiver.h"

#include <chrono>

//! The most samples that each stage holds back, found by feeding it a few at a time.
namespace gr::sparse_eq::bench
{
namespace
{

template <typename Step>
double most_held(const qam_link& link, Step push_and_count_given)
{
    constexpr int piece = 4;
    std::int64_t most = 0;
    for (int done = 0; done < static_cast<int>(link.samples[0].size()); done += piece) {
        const sample_t* const input = &link.samples[0][done];
        most = std::max(most, done + piece - push_and_count_given(&input, piece));
    }
    return static_cast<double>(most);
}

double equalizer_latency(const qam_link& link, const equalizer_design& taps)
{
    stream_equalizer core(1, 1, taps.sps, square_grid(4));
    core.set_taps(taps);
    std::vector<sample_t> soft(decision_stage::batch);
    return most_held(link, [&](const sample_t* const* input, int count) {
        sample_t* const output = soft.data();
        core.push(input, count);
        core.produce(&output, core.available());
        return core.position() * taps.sps;
    });
}

void measure(benchmark::State& state)
{
    const qam_link link(1, 1, 2, 10000, 3);
    const frame_layout layout(link.frame);
    while (state.KeepRunning()) {
        design_options options{80, 9};
        options.sps = 2;
        state.counters["equalizer, sparse"] =
            equalizer_latency(link, design(link.channel, 0.003, options));
        options.max_loss_db = {0};
        options.num_taps = 320;
        state.counters["equalizer, 320 dense taps"] =
            equalizer_latency(link, design(link.channel, 0.003, options));

        sample_queue queue(1);
        frame_finder finder(layout, 1, 2, 0.02);
        state.counters["estimator"] = most_held(link, [&](const sample_t* const* input, int count) {
            queue.push(input, count);
            while (finder.next(queue)) {
            }
            return 2 * std::max<std::int64_t>(0, finder.settled() - finder.window());
        });

        frame_receiver receiver(layout, {1, 2});
        std::int64_t given = 0;
        double slowest = 0;
        state.counters["receiver"] = most_held(link, [&](const sample_t* const* input, int count) {
            const auto start = std::chrono::steady_clock::now();
            receiver.push(input, count);
            while (const auto* chunk = receiver.next()) {
                given = 2 * (chunk->course.position + chunk->size());
            }
            const std::chrono::duration<double, std::micro> took =
                std::chrono::steady_clock::now() - start;
            slowest = std::max(slowest, took.count());
            return given;
        });
        state.counters["receiver's slowest call, in microseconds"] = slowest;
    }
}

} // namespace

void register_latencies() { add("latency/samples", measure)->Iterations(1); }

} // namespace gr::sparse_eq::bench
