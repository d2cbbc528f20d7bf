// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/burst_edge.h"

#include "acquire/blind_carrier.h"

#include <numeric>

namespace gr::sparse_eq
{
namespace
{

//! Symbols each side of the echoes, for the pulse.
constexpr int tails = 3;

//! One sample phase of an antenna, without its mean and carrier.
complex_vector read_branch(const sample_queue& queue, int branch, std::int64_t first, int count,
                           double frequency, int sps)
{
    std::vector<sample_t> raw(count);
    queue.read(branch / sps, first * sps + branch % sps, count, sps, raw.data());
    const sample_t mean =
        std::accumulate(raw.begin(), raw.end(), sample_t()) / static_cast<float>(count);
    complex_vector samples = phasors(-frequency, count);
    for (int k = 0; k < count; ++k) {
        samples[k] *= raw[k] - mean;
    }
    return samples;
}

} // namespace

int symbols_past_end(const sample_queue& queue, const blind_result& last, const blind_link& link)
{
    const int count = last.decisions.extent(1);
    const int sure = count - longest_overrun;
    const int half = link.max_delay_spread / 2 + tails;
    const int lags = 2 * half + 1;
    if (sure < lags * (1 + 2 * link.n_tx)) {
        return 0;
    }
    branches sent;
    for (int t = 0; t < link.n_tx; ++t) {
        sent.emplace_back(&last.decisions(t, 0), &last.decisions(t, 0) + sure);
    }
    const block_filter channel(sent, lags, 1e-6);

    // Row k holds the echoes of decisions k to k + lags - 1. Entry i is what keeping i more costs.
    std::vector<double> cost(longest_overrun + 1);
    for (int branch = 0; branch < queue.n_rx() * link.sps; ++branch) {
        complex_vector rest =
            read_branch(queue, branch, last.position + half, count, last.frequency, link.sps);
        const complex_vector taps = channel.fit({rest.begin(), rest.begin() + channel.length()});
        double change = 0;
        for (int k = sure - lags + 1; k < count; ++k) {
            for (int tap = 0; tap < channel.size(); ++tap) {
                if (const int row = k - tap % lags; row >= 0) {
                    change -= std::norm(rest[row]);
                    rest[row] -= taps[tap] * last.decisions(tap / lags, k);
                    change += std::norm(rest[row]);
                }
            }
            if (k + 1 >= sure) {
                cost[k + 1 - sure] += change;
            }
        }
    }
    return static_cast<int>(std::min_element(cost.rbegin(), cost.rend()) - cost.rbegin());
}

} // namespace gr::sparse_eq
