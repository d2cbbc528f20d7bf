// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "tests/simulated_link.h"

#include <benchmark/benchmark.h>
#include <gnuradio/sparse_eq/design.h>

#include <algorithm>
#include <numeric>

//! Each benchmark is named work/contender. speed.py makes the ratios.
namespace gr::sparse_eq::bench
{

using namespace testing;

void register_kernels();
void register_flowgraphs();
void register_designs();
void register_latencies();

template <typename Body>
benchmark::internal::Benchmark* add(const std::string& name, Body body)
{
    return benchmark::RegisterBenchmark(name.c_str(), body);
}

//! As work/AVX3, work/AVX2 and so on, for the two best instruction sets of this processor.
template <typename Body>
void add_for_targets(const std::string& work, Body body, bool wall_clock = false)
{
    auto targets = hwy::SupportedAndGeneratedTargets();
    targets.resize(std::min<std::size_t>(targets.size(), 2));
    for (const std::int64_t target : targets) {
        auto* const added = add(work + "/" + hwy::TargetName(target), [=](benchmark::State& state) {
            const forced_target forced(target);
            body(state);
        });
        if (wall_clock) {
            added->UseRealTime();
        }
    }
}

//! Random taps at random places, the first and the last among them.
inline equalizer_design random_taps(int active, int span, int ports = 1, int sps = 1)
{
    random_values random(1);
    equalizer_design taps{complex_array<3>({ports, ports, span}),
                          complex_array<3>({ports, ports, 0}),
                          0,
                          sps,
                          std::vector(ports, 0.01),
                          std::vector(ports, 0.0),
                          std::vector(ports, active),
                          std::vector(ports, true),
                          std::vector<complex_t>(ports, 1)};
    for (int t = 0; t < ports; ++t) {
        std::vector<int> places(static_cast<std::size_t>(ports) * span);
        std::iota(places.begin(), places.end(), 0);
        std::swap(places[1], places.back());
        for (int i = 0; i < active; ++i) {
            std::swap(places[i], places[i < 2 ? i : i + random.below(ports * span - i)]);
            taps.feedforward(t, places[i] / span, places[i] % span) =
                random.gaussian() / std::sqrt(active);
        }
    }
    return taps;
}

inline std::vector<sample_t> dense_taps(const equalizer_design& taps)
{
    return {taps.feedforward.values().begin(), taps.feedforward.values().end()};
}

//! 16-QAM at 25 dB through 9 random taps of unit energy, with no carrier offset. The samples wrap
//! around without a seam, so that they can be played in a loop.
struct qam_link {
    static constexpr double noise_variance = 0.00316;

    explicit qam_link(unsigned seed, int ports = 1, int sps = 1, int frame_length = 16384,
                      int frames = 2)
        : frame(qam_frame(4, ports, 256, frame_length, 9))
    {
        random_values random(seed);
        std::vector<complex_t> taps = random.channel(ports, ports, 9 * sps).values();
        const double energy =
            std::inner_product(taps.begin(), taps.end(), taps.begin(), 0.0, std::plus<>(),
                               [](complex_t a, complex_t) { return std::norm(a); });
        for (complex_t& tap : taps) {
            tap *= ports / std::sqrt(energy);
        }
        channel = {{ports, ports, 9 * sps}, taps};
        const streams sent = random_frames(random, frame, frames);
        link_simulator link(channel, sps, seed, {});
        through(link, sent, noise_variance);
        samples = through(link, sent, noise_variance);
    }

    //! With exactly so many feedforward taps of 80, and all 8 feedback taps.
    equalizer_design taps(int feedforward) const
    {
        design_options options{80, 8, {0}, feedforward + 8, 8, 79};
        options.method = "paper";
        return design(channel, noise_variance, options);
    }

    frame_format frame;
    complex_array<3> channel;
    streams samples;
};

} // namespace gr::sparse_eq::bench
