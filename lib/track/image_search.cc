// SPDX-License-Identifier: GPL-3.0-or-later
#include "track/image_search.h"

#include "filter/vector_kernels.h"

#include <numeric>

namespace gr::sparse_eq
{
namespace
{

//! Symbols that have been looked at.
constexpr double memory = 20000;
//! Squared estimate over its variance, which noise alone passes with probability exp(-value).
constexpr double beyond_doubt = 12;
//! Of the residual. A weaker image costs under 0.1 dB.
constexpr double worth_cancelling = 0.02;
//! Of the residual. A weaker image costs under 0.7 dB, and twice the taps would lose part of that.
constexpr double worth_taps = 0.15;
//! Before so many symbols, the tracker may not have borne a weak image out.
constexpr double symbols_to_fade = 4000;
constexpr double largest_imbalance = 0.5;

void conjugate(const sample_t* values, int count, std::vector<sample_t>& result)
{
    result.assign(round_up(count, kernels::vector_granule), 0);
    std::transform(values, values + count, result.begin(),
                   [](sample_t value) { return std::conj(value); });
}

double weight_of(const residual& seen, int rows)
{
    return std::accumulate(seen.weights(), seen.weights() + rows, 0.0);
}

} // namespace

void image_search::restart(const link_shape& shape)
{
    d_sums.assign(shape.size(), 0);
    d_weight = 0;
    d_variance.fill(0);
}

void image_search::learn_imbalance(link_course& course, const channel_tracker& tracker,
                                   const residual& seen, branches_view samples, int start, int rows)
{
    const link_shape& shape = tracker.shape();
    const double weight = weight_of(seen, rows);
    const double keep = std::exp(-weight / memory);
    const double per_symbol = course.frequency * (1 + course.clock.drift);
    const double phase = course.phase + course.frequency * (start + course.clock.delay_at(start));
    for (int r = 0; r < shape.n_rx; ++r) {
        complex_t cross = 0;
        double energy = 0;
        for (int p = 0; p < shape.sps; ++p) {
            // The image of a synchronized sample s is conj(s) exp(-2 j phase).
            conjugate(samples[r * shape.sps + p], rows, d_mirrored);
            kernels::mix(d_mirrored.data(), rows,
                         std::polar(1.0, -2 * (phase + per_symbol * p / shape.sps)),
                         -2 * per_symbol);
            cross += kernels::dot(d_mirrored.data(), seen.weighted()[r * shape.sps + p], rows);
            energy += kernels::energy(d_mirrored.data(), rows) * weight / rows;
        }
        const double noise = std::max(tracker.noise(r), seen.power(r)) * shape.sps;
        if (!(weight > 1 && energy > 0 &&
              std::isfinite(std::norm(cross) / noise + energy / noise))) {
            continue;
        }
        d_cross[r] = keep * d_cross[r] + (cross + d_applied[r] * energy) / noise;
        d_energy[r] = keep * d_energy[r] + energy / noise;
        const complex_t estimate = d_cross[r] / d_energy[r];
        const double over_noise = energy / (noise * weight);
        const bool matters = std::norm(estimate) * d_energy[r] > beyond_doubt &&
                             std::norm(estimate) * over_noise > worth_cancelling &&
                             std::abs(estimate) < largest_imbalance;
        const complex_t chosen = matters ? estimate : 0;
        if (std::norm(chosen - d_applied[r]) * over_noise > worth_cancelling) {
            restart(shape); // with no carrier offset, those sums hold the same image
        }
        d_applied[r] = chosen;
    }
    apply_imbalance(course);
}

void image_search::add(const channel_tracker& tracker, const residual& seen, int rows)
{
    const link_shape& shape = tracker.shape();
    const double weight = weight_of(seen, rows);
    const auto keep = static_cast<float>(std::exp(-weight / memory));
    // The residual is far above the noise while the channel is not yet known, or has just changed.
    for (int r = 0; r < shape.n_rx; ++r) {
        d_variance[r] = keep * d_variance[r] + weight * std::max(tracker.noise(r), seen.power(r));
    }
    grow_to(d_fresh, shape.window + kernels::vector_granule);
    for (int branch = 0; branch < shape.branches(); ++branch) {
        conjugate(seen.weighted()[branch], rows, d_mirrored);
        for (int t = 0; t < shape.n_tx; ++t) {
            kernels::correlate(d_mirrored.data(), seen.symbols()[t],
                               static_cast<int>(d_mirrored.size()), shape.window, d_fresh.data());
            for (int lag = 0; lag < shape.window; ++lag) {
                sample_t& sum = d_sums[shape.tap(branch, t, lag)];
                sum = keep * sum + std::conj(d_fresh[lag]);
            }
        }
    }
    d_weight = keep * d_weight + weight;
}

bool image_search::has_faded(const channel_tracker& tracker)
{
    const link_shape& shape = tracker.shape();
    const int sent = shape.n_tx / 2;
    double power = 0; // over the noise
    for (int r = 0; r < shape.n_rx; ++r) {
        power += tracker.precision(r) / shape.branches() *
                 kernels::energy(tracker.taps() + shape.tap(r * shape.sps, sent, 0),
                                 sent * shape.link_size());
    }
    return tracker.experience() > symbols_to_fade && power < worth_cancelling;
}

complex_array<3> image_search::conjugate_channel(const channel_tracker& tracker) const
{
    const link_shape& shape = tracker.shape();
    const int size = shape.n_tx * shape.link_size();
    double found = 0; // noise alone gives 1 for each lag and stream
    for (int r = 0; r < shape.n_rx; ++r) {
        found += kernels::energy(&d_sums[std::size_t{1} * r * size], size) /
                 (shape.branches() * d_variance[r] + 1e-300);
    }
    const int by_chance = shape.n_tx * shape.window;
    if (!(found > 2 * (by_chance + beyond_doubt) && found - by_chance > worth_taps * d_weight &&
          std::isfinite(found))) {
        return {};
    }
    complex_array<3> channel({shape.n_rx, shape.n_tx, shape.taps()});
    for (int link = 0; link < shape.links(); ++link) {
        for (int i = 0; i < shape.taps(); ++i) {
            channel(link / shape.n_tx, link % shape.n_tx, i) =
                complex_t(d_sums[link * shape.link_size() + i]) / d_weight;
        }
    }
    return channel;
}

} // namespace gr::sparse_eq
