// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/blind_start.h"
#include "tests/simulated_link.h"

//! Links with no training, and a score that leaves delay, rotation and the order of streams open.
namespace gr::sparse_eq::testing
{

inline std::vector<sample_t> phase_shift_keying(int order)
{
    std::vector<sample_t> points;
    points.reserve(order);
    for (int i = 0; i < order; ++i) {
        points.emplace_back(std::polar(1.0, two_pi * i / order));
    }
    return points;
}

struct blind_case {
    std::vector<sample_t> points;
    double snr_db = 20;
    int n_rx = 1;
    int n_tx = 1;
    int sps = 2;
    int taps = 10;
    channel_impairments impairments = {0.01, 50, 0, half_band_pulse()};
    double rotation = 0; //!< radians a symbol

    blind_link link() const { return {constellation_shape(points), n_tx, sps}; }
};

struct blind_signal {
    blind_signal(const blind_case& setup, unsigned seed, int count) : sent(setup.n_tx)
    {
        random_values random(seed);
        const complex_array<3> channel = random.channel(setup.n_rx, setup.n_tx, setup.taps);
        streams rotated(setup.n_tx);
        for (int t = 0; t < setup.n_tx; ++t) {
            for (int k = 0; k < count; ++k) {
                sent[t].push_back(
                    setup.points[random.below(static_cast<int>(setup.points.size()))]);
                rotated[t].push_back(sent[t][k] * sample_t(std::polar(1.0, setup.rotation * k)));
            }
        }
        link_simulator link(channel, setup.sps, seed, setup.impairments);
        samples = through(link, rotated, from_db(-setup.snr_db));
    }

    streams sent;
    streams samples;
};

inline sample_queue queued(const streams& samples)
{
    sample_queue queue(static_cast<int>(samples.size()));
    queue.push(pointers_into<const sample_t*>(samples).data(), static_cast<int>(samples[0].size()));
    return queue;
}

struct blind_match {
    int stream = 0;
    int delay = 0;    //!< found[k] is sent[k + delay]
    double error = 2; //!< mean square, after the best rotation
};

template <typename Values>
blind_match match(const Values& found, const streams& sent, int least_delay, int most_delay)
{
    blind_match best;
    for (int t = 0; t < static_cast<int>(sent.size()); ++t) {
        for (int delay = least_delay; delay <= most_delay; ++delay) {
            const int begin = std::max(0, -delay);
            const int end =
                std::min(static_cast<int>(found.size()), static_cast<int>(sent[t].size()) - delay);
            complex_t product = 0;
            double energy = 0;
            for (int k = begin; k < end; ++k) {
                const complex_t symbol = sent[t][k + delay];
                product += complex_t(found[k]) * std::conj(symbol);
                energy += std::norm(complex_t(found[k])) + std::norm(symbol);
            }
            const double error = (energy - 2 * std::abs(product)) / (end - begin);
            if (end > begin && error < best.error) {
                best = {t, delay, error};
            }
        }
    }
    return best;
}

} // namespace gr::sparse_eq::testing
