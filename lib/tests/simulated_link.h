// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simulate/link_simulator.h"
#include "tests/random_values.h"

#include <gnuradio/sparse_eq/frame_format.h>

namespace gr::sparse_eq::testing
{

using streams = std::vector<std::vector<sample_t>>;

template <typename Pointer, typename Rows>
std::vector<Pointer> pointers_into(Rows& rows, std::size_t offset = 0)
{
    std::vector<Pointer> pointers;
    pointers.reserve(rows.size());
    for (auto& row : rows) {
        pointers.push_back(row.data() + offset);
    }
    return pointers;
}

//! Frames back to back, each with one run of training at its start.
inline streams random_frames(random_values& random, const frame_format& frame, int count)
{
    const complex_array<2>& training = frame.training.front().symbols;
    streams symbols(training.extent(0));
    for (int t = 0; t < training.extent(0); ++t) {
        for (int k = 0; k < count * frame.frame_length; ++k) {
            const int index = k % frame.frame_length;
            symbols[t].emplace_back(index < training.extent(1)
                                        ? training(t, index)
                                        : frame.constellation[random.below(
                                              static_cast<int>(frame.constellation.size()))]);
        }
    }
    return symbols;
}

inline frame_format qam_frame(int side, int n_tx, int training, int length, int spread)
{
    const auto points = square_grid(side);
    return {{{make_training(training, n_tx)}}, length, spread, {points.begin(), points.end()}};
}

inline streams through(link_simulator& link, const streams& symbols, double noise_variance)
{
    streams samples;
    for (std::size_t done = 0; done < symbols[0].size(); done += link_simulator::batch) {
        const auto count = static_cast<int>(
            std::min<std::size_t>(link_simulator::batch, symbols[0].size() - done));
        const streams& more =
            link.run(pointers_into<const sample_t*>(symbols, done).data(), count, noise_variance);
        samples.resize(more.size());
        for (std::size_t r = 0; r < more.size(); ++r) {
            samples[r].insert(samples[r].end(), more[r].begin(), more[r].end());
        }
    }
    return samples;
}

} // namespace gr::sparse_eq::testing
