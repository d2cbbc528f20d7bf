// SPDX-License-Identifier: GPL-3.0-or-later
#include "receive/chunk_equalizer.h"

namespace gr::sparse_eq
{
namespace
{

constexpr double phase_bandwidth = 0.005;

} // namespace

chunk_equalizer::chunk_equalizer(const frame_layout& layout, int n_rx,
                                 const design_options& options)
    : d_known(layout.known), d_extra(lead + options.delay.value() + 1),
      d_samples(n_rx * options.sps, lead, longest_chunk + d_extra),
      d_filter(layout.n_tx, d_samples.lanes(), d_samples.stride()),
      d_decisions(layout.constellation, layout.n_tx),
      d_filtered(layout.n_tx, volk::vector<sample_t>(longest_chunk + lane_store::padding))
{
    d_decisions.phase().set_bandwidth(phase_bandwidth);
}

void chunk_equalizer::run(received_chunk& chunk)
{
    const int length = chunk.size() + d_extra;
    for (std::ptrdiff_t lane = 0; lane < d_samples.lanes(); ++lane) {
        std::copy_n(chunk.samples.begin() + lane * length, length,
                    d_samples.at(-lead) + lane * d_samples.stride());
    }
    kernels::stream_pointers filtered{};
    kernels::stream_pointers soft{};
    for (std::size_t t = 0; t < d_filtered.size(); ++t) {
        filtered[t] = d_filtered[t].data();
        soft[t] = chunk.soft[t].data();
    }
    d_filter.set_taps(chunk.taps);
    d_filter.restart(0, true);
    d_filter.run(d_samples, 0, chunk.size(), filtered.data());
    d_decisions.set_taps(chunk.taps);
    d_decisions.phase().reset();
    d_decisions.enter_frame(d_known, chunk.index);
    d_decisions.set_past(chunk.past);
    d_decisions.run(filtered, soft, chunk.size());
}

complex_array<2> chunk_equalizer::decisions(int count) const
{
    complex_array<2> symbols({static_cast<int>(d_filtered.size()), count});
    for (int t = 0; t < symbols.extent(0); ++t) {
        for (int i = 0; i < count; ++i) {
            symbols(t, i) = d_decisions.decision(t, count - i);
        }
    }
    return symbols;
}

} // namespace gr::sparse_eq
