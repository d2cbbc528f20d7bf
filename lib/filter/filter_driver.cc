// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/filter_driver.h"

namespace gr::sparse_eq
{
namespace
{

//! Keeps the streams out of each other's cache sets.
constexpr int filtered_stride = decision_stage::batch + 24;

} // namespace

filter_driver::filter_driver(const branch_store& samples, int n_tx,
                             const std::vector<std::vector<sample_t>>& constellations)
    : d_n_tx(n_tx), d_filter(n_tx, samples.branches(), samples.stride())
{
    if (!constellations.front().empty()) {
        d_decisions.emplace(constellations, n_tx);
        d_filtered.resize(static_cast<std::size_t>(n_tx) * filtered_stride);
    }
}

void filter_driver::set_taps(const equalizer_design& design, bool briefly)
{
    d_filter.set_taps(design, briefly);
    d_is_real = design.real_symbols;
    if (d_filter.has_conjugate_taps()) {
        d_filtered.resize(std::size_t{2} * d_n_tx * filtered_stride);
    }
    if (d_decisions) {
        d_decisions->set_taps(design);
    }
}

void filter_driver::run(const branch_store& samples, std::int64_t position, int count,
                        const kernels::stream_pointers& soft, sample_t* phasors,
                        block_report* reports)
{
    kernels::stream_pointers filtered = soft;
    const bool conjugate = d_filter.has_conjugate_taps();
    for (int t = d_decisions ? 0 : d_n_tx; t < (conjugate ? 2 : 1) * d_n_tx; ++t) {
        filtered[t] = d_filtered.data() + std::ptrdiff_t{t} * filtered_stride;
    }
    d_filter.run(samples, position, count, filtered.data());
    if (conjugate) {
        d_filter.run_conjugate(samples, position, count, &filtered[d_n_tx]);
    }
    if (d_decisions && reports != nullptr) {
        d_decisions->run_whole(filtered, soft, count, phasors, reports);
    } else if (d_decisions) {
        d_decisions->run(filtered, soft, count);
    } else if (conjugate) {
        for (int t = 0; t < d_n_tx; ++t) {
            std::transform(soft[t], soft[t] + count, filtered[d_n_tx + t], soft[t],
                           [](sample_t u, sample_t v) { return u + std::conj(v); });
        }
    }
    for (int t = 0; d_is_real && t < d_n_tx; ++t) {
        std::for_each(soft[t], soft[t] + count, [](sample_t& symbol) { symbol.imag(0); });
    }
}

// Each filter is normalized by its own input, so the input level does not matter.
void filter_driver::adapt(const branch_store& samples, std::int64_t position, float step_size)
{
    alignas(64) std::array<sample_t, kernels::loop_block> errors;
    for (int t = 0; t < d_n_tx; ++t) {
        std::vector<kernels::tap>& taps = d_filter.taps(t);
        const auto count = static_cast<int>(taps.size());
        d_gradient.resize(std::max(d_gradient.size(), taps.size() + branch_store::padding));
        d_decisions->block_errors(t, errors.data());
        const float energy =
            kernels::correlate_errors(samples.at(position - kernels::loop_block), taps.data(),
                                      count, errors.data(), d_gradient.data());
        const float step = step_size / static_cast<float>(count + d_decisions->feedback_taps(t));
        const float normalized = step * static_cast<float>(count * kernels::loop_block) / energy;
        if (!std::isfinite(normalized)) {
            continue;
        }
        for (int i = 0; i < count; ++i) {
            taps[i].weight -= normalized * d_gradient[i];
        }
        d_decisions->adapt_feedback(t, errors.data(), step);
    }
}

} // namespace gr::sparse_eq
