// SPDX-License-Identifier: GPL-3.0-or-later
#include "receive/tracked_link.h"

#include "filter/fir_kernels.h"
#include "support/oscillator.h"

namespace gr::sparse_eq
{
namespace
{

// The carrier loop takes out the rotation common to all taps, so that long memories stay sharp.
constexpr double phase_gain = 0.25;
constexpr double frequency_gain = 0.025;
//! Symbols over which DC is averaged.
constexpr double dc_span = 4000;

} // namespace

tracked_link::tracked_link(const channel_estimate& start, int sps, double weight)
    : d_sps(sps), d_position(start.position), d_frequency(start.frequency), d_dc(start.dc),
      d_tracker(start.model, sps, weight)
{
}

std::vector<sample_t> tracked_link::read(const sample_queue& queue, int ahead, int count) const
{
    const std::int64_t start = (d_position + ahead) * d_sps;
    oscillator carrier;
    carrier.tune(d_position * d_sps, -d_phase, -d_frequency / d_sps);
    std::vector<sample_t> samples(static_cast<std::size_t>(count) * d_sps);
    std::vector<sample_t> lanes(samples.size() * queue.n_rx());
    for (int r = 0; r < queue.n_rx(); ++r) {
        queue.read(r, start, count * d_sps, 1, samples.data());
        carrier.apply(samples.data(), samples.data(), start, count * d_sps, sample_t(d_dc[r]));
        kernels::split_phases(samples.data(), d_sps, &lanes[r * samples.size()], count, count);
    }
    return lanes;
}

observation tracked_link::observe(const sample_queue& queue, int ahead,
                                  complex_array<2> symbols) const
{
    const int count = symbols.extent(1) - window() + 1;
    const std::vector<sample_t> lanes = read(queue, ahead, count);
    return {std::move(symbols), {{queue.n_rx() * d_sps, count}, {lanes.begin(), lanes.end()}}};
}

int tracked_link::learn(const observation& seen)
{
    const int count = seen.samples.extent(1);
    const double trust = std::min(1.0, static_cast<double>(count) / interval());
    const int span = std::max(count, interval());
    const double lead = d_tracker.update(seen, trust * phase_gain);
    follow_dc(d_tracker.residual());
    const int shift = d_tracker.recentre();
    d_position += count + shift;
    d_phase =
        std::remainder(d_phase + d_frequency * (count + shift) + trust * phase_gain * lead, two_pi);
    d_frequency += trust * frequency_gain * lead / span;
    return shift;
}

void tracked_link::skip(int count)
{
    d_position += count;
    d_phase += d_frequency * count;
}

void tracked_link::follow_dc(const complex_array<2>& residual)
{
    const complex_t step = std::polar(1.0, d_frequency);
    for (int lane = 0; lane < residual.extent(0); ++lane) {
        complex_t turn = std::polar(1.0, d_phase + d_frequency * (lane % d_sps) / d_sps);
        complex_t sum = 0;
        for (int k = 0; k < residual.extent(1); ++k) {
            sum += residual(lane, k) * turn;
            turn *= step;
        }
        d_dc[lane / d_sps] += sum / (dc_span * d_sps);
    }
}

} // namespace gr::sparse_eq
