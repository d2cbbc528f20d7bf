// SPDX-License-Identifier: GPL-3.0-or-later
#include "track/echo_search.h"

#include "filter/vector_kernels.h"

#include <numeric>
#include <utility>

namespace gr::sparse_eq
{
namespace
{

constexpr double least_symbols = 96;
constexpr double longest_memory = 6000;
//! Echoes are taken in if they make up this share of the residual, which is 0.1 dB.
constexpr double least_share = 0.025;
constexpr double share_for_each_lag = 0.0004;
//! Noise alone gets a sum this far above its mean with a probability of about exp(-22).
constexpr double least_evidence = 22;
//! Of the signal's power. What lies further down is the tails of filters, and worth no taps.
constexpr double least_noise = 1e-5;
//! Room for the pulse's tail, in symbols.
constexpr int margin = 2;

} // namespace

window_change echo_search::empty_ends(const channel_tracker& tracker)
{
    const auto spare = [&](auto lag) {
        int empty = 0;
        for (double lost = 0;
             empty < tracker.shape().window - 1 && (lost += *lag++) < least_share / 2;) {
            ++empty;
        }
        return std::max(empty - margin, 0);
    };
    return {spare(tracker.profile().begin()), spare(tracker.profile().rbegin()), {}};
}

void echo_search::restart(const link_shape& shape)
{
    d_before = reach_before(shape.window);
    d_lags = d_before + reach_after(shape.window);
    d_sums.resize(static_cast<std::size_t>(shape.branches()) * shape.n_tx * d_lags);
    d_fresh.resize(d_lags);
    d_suspected = {};
    clear();
}

void echo_search::clear()
{
    d_weight = d_squared_weight = d_since_clear = 0;
    d_variances.fill(0);
    std::fill(d_sums.begin(), d_sums.end(), 0.0F);
}

void echo_search::add(const channel_tracker& tracker, const residual& seen, int rows)
{
    const link_shape& shape = tracker.shape();
    rows = std::min(round_up(rows, kernels::vector_granule), seen.padded_count());
    double surprise = 1;
    for (int r = 0; r < shape.n_rx; ++r) {
        surprise = std::max(surprise, seen.power(r) * tracker.precision(r));
    }
    if (!(surprise < 1e6)) {
        return;
    }
    const double weight =
        std::accumulate(seen.weights(), seen.weights() + std::min(rows, seen.count()), 0.0) /
        surprise;
    const double memory = std::min(8 * tracker.memory(), longest_memory);
    const auto keep = static_cast<float>(memory / (memory + weight));
    d_since_clear += weight;
    d_weight = keep * d_weight + weight;
    d_squared_weight = keep * keep * d_squared_weight + weight;
    for (int r = 0; r < shape.n_rx; ++r) {
        d_variances[r] = keep * keep * d_variances[r] +
                         weight * std::max(tracker.noise(r), least_noise * tracker.signal(r));
    }
    for (int branch = 0; branch < shape.branches(); ++branch) {
        for (int t = 0; t < shape.n_tx; ++t) {
            const sample_t* const errors = seen.weighted()[branch];
            kernels::correlate(errors, seen.symbols()[t] + d_before, rows, d_before,
                               d_fresh.data());
            kernels::correlate(errors, seen.symbols()[t] - shape.window, rows, d_lags - d_before,
                               &d_fresh[d_before]);
            sample_t* const sums = &d_sums[(branch * shape.n_tx + t) * d_lags];
            kernels::add_scaled(sums, keep - 1, sums, d_lags);
            kernels::add_scaled(sums, static_cast<float>(1 / surprise), d_fresh.data(), d_lags);
        }
    }
}

//! n |c|^2 / noise
double echo_search::clarity_of(sample_t sum, const channel_tracker& tracker, int antenna) const
{
    return tracker.precision(antenna) > 0 ? std::norm(sum) / (d_variances[antenna] + 1e-300) : 0;
}

//! Summed over the links.
double echo_search::evidence_at(const channel_tracker& tracker, int lag) const
{
    const link_shape& shape = tracker.shape();
    double sum = 0;
    for (int row = 0; row < shape.branches() * shape.n_tx; ++row) {
        sum += clarity_of(d_sums[row * d_lags + lag], tracker, row / (shape.n_tx * shape.sps));
    }
    return sum / shape.sps;
}

//! A recording that is played in a loop repeats its noise, which then adds up at every lag alike.
//! The outer lags of the emptier side show by how much.
double echo_search::chance_level(const channel_tracker& tracker) const
{
    const int count = d_before / 2;
    double before = 0;
    double after = 0;
    for (int i = 0; i < count; ++i) {
        before += evidence_at(tracker, i);
        after += evidence_at(tracker, d_lags - 1 - i);
    }
    return std::max(1.0, std::min(before, after) / (count * tracker.shape().links()));
}

int echo_search::worthwhile_lags(const channel_tracker& tracker, int first, int step,
                                 int count) const
{
    const link_shape& shape = tracker.shape();
    // The sample phases hear much the same noise, so together they count as one measurement.
    const double chance = chance_level(tracker);
    const double evidence_of_all = shape.n_rx * d_weight * d_weight / (d_squared_weight * chance);
    const double price =
        shape.links() + 0.7 * std::sqrt(shape.links()) + share_for_each_lag * evidence_of_all;
    double best =
        std::max(least_evidence * std::sqrt(shape.links()), least_share * evidence_of_all);
    double sum = 0;
    int lags = 0;
    for (int i = 0; i < count; ++i) {
        sum += evidence_at(tracker, first + i * step) / chance - price;
        lags = sum > best ? i + 1 : lags;
        best = std::max(best, sum);
    }
    return lags > 0 ? std::min(lags + margin, count) : 0;
}

std::optional<window_change> echo_search::advise(const channel_tracker& tracker, int shortest,
                                                 int longest)
{
    if (d_weight < least_symbols) {
        return std::nullopt;
    }
    const link_shape& shape = tracker.shape();
    window_change change{worthwhile_lags(tracker, d_before - 1, -1, d_before),
                         worthwhile_lags(tracker, d_before, 1, d_lags - d_before),
                         {}};
    if (change.front == 0 && change.back == 0) {
        d_suspected = d_since_clear > longest_memory / 2 ? change : d_suspected;
        return std::nullopt;
    }
    // Known symbols that repeat mirror a passing error inside the window to lags outside it, so an
    // echo has to show again in fresh samples.
    const window_change seen_before = std::exchange(d_suspected, change);
    change.front = seen_before.front > 0 ? change.front : 0;
    change.back = seen_before.back > 0 ? change.back : 0;
    if (change.front == 0 && change.back == 0) {
        clear();
        return std::nullopt;
    }
    // Echoes that drift out at one end leave room at the other.
    const window_change empty = empty_ends(tracker);
    const int excess = shape.window + change.front + change.back - shortest;
    if (change.front == 0) {
        change.front = -std::clamp(std::min(excess, change.back), 0, empty.front);
    } else if (change.back == 0) {
        change.back = -std::clamp(std::min(excess, change.front), 0, empty.back);
    }
    for (int* side : {&change.back, &change.front}) {
        *side -=
            std::clamp(shape.window + change.front + change.back - longest, 0, std::max(*side, 0));
    }
    if (change.front <= 0 && change.back <= 0) {
        return std::nullopt;
    }

    link_shape wider = shape;
    wider.window += change.front + change.back;
    change.outside.resize(wider.size());
    for (int branch = 0; branch < shape.branches(); ++branch) {
        for (int t = 0; t < shape.n_tx; ++t) {
            const sample_t* const sums = &d_sums[(branch * shape.n_tx + t) * d_lags + d_before];
            for (int lag = 0; lag < wider.window; ++lag) {
                const int old = lag - change.front;
                if (old < 0 || old >= shape.window) {
                    const sample_t sum = sums[old < 0 ? old : old - shape.window];
                    const double clarity = clarity_of(sum, tracker, branch / shape.sps);
                    change.outside[wider.tap(branch, t, lag)] =
                        sum * static_cast<float>(clarity > 3 ? (1 - 3 / clarity) / d_weight : 0);
                }
            }
        }
    }
    return change;
}

} // namespace gr::sparse_eq
