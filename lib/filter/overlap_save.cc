// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/overlap_save.h"

#include <limits>

namespace gr::sparse_eq
{
namespace
{

constexpr int shortest_transform = 256;

double cycles_per_symbol(int size, int span, int lanes, int streams)
{
    if (size <= span) {
        return std::numeric_limits<double>::infinity();
    }
    // Transforms slow down once their data leaves the first-level cache.
    const double per_pass = size <= 2048 ? 0.38 : 0.5;
    const double block =
        (lanes + streams) * (per_pass * std::log2(size) + 0.3) + 0.4 * lanes * streams;
    return block * size / (size - span + 1);
}

} // namespace

overlap_save::overlap_save(int longest_span)
{
    for (int size = shortest_transform; size < 4 * std::max(longest_span, 512); size *= 2) {
        d_ffts.emplace_back(size);
    }
    d_fft = &d_ffts.front();
}

const fft<float>& overlap_save::cheapest(int span, int lanes, int streams) const
{
    return *std::min_element(d_ffts.begin(), d_ffts.end(), [&](const auto& a, const auto& b) {
        return cycles_per_symbol(a.size(), span, lanes, streams) <
               cycles_per_symbol(b.size(), span, lanes, streams);
    });
}

double overlap_save::cost(int span, int lanes, int streams) const
{
    return cycles_per_symbol(cheapest(span, lanes, streams).size(), span, lanes, streams);
}

void overlap_save::set_taps(const stream_taps& taps, int lanes, int behind, int span)
{
    const auto streams = static_cast<int>(taps.size());
    d_fft = &cheapest(span, lanes, streams);
    const int size = d_fft->size();
    d_behind = behind;
    d_block = size - span + 1;
    d_scratch.resize(size);
    d_inputs.assign(lanes, d_scratch);
    d_outputs.assign(streams, d_scratch);
    d_responses.assign(static_cast<std::size_t>(streams) * lanes, d_scratch);
    for (int t = 0; t < streams; ++t) {
        for (spectrum& series : d_inputs) {
            std::fill(series.begin(), series.end(), 0.0F);
        }
        // Wrapped backwards, so that a block's good outputs come first.
        for (const lane_tap& tap : taps[t]) {
            d_inputs[tap.lane][(size + behind - tap.ahead) % size] =
                tap.weight / static_cast<float>(size);
        }
        for (int lane = 0; lane < lanes; ++lane) {
            d_fft->forward(d_inputs[lane].data(), d_responses[t * lanes + lane].data());
        }
    }
}

void overlap_save::restart(std::int64_t position)
{
    d_origin = position;
    d_computed = position - d_block;
}

std::int64_t overlap_save::limit(std::int64_t end) const
{
    return d_origin + (floor_div(end - 1 - lookahead() - d_origin, d_block) + 1) * d_block;
}

void overlap_save::run(const lane_store& store, std::int64_t position, int count,
                       sample_t* const* outputs)
{
    for (int done = 0; done < count;) {
        if (position + done >= d_computed + d_block) {
            d_computed += d_block;
            compute_block(store, d_computed);
        }
        const auto skip = static_cast<int>(position + done - d_computed);
        const int run = std::min(count - done, d_block - skip);
        for (std::size_t t = 0; t < d_outputs.size(); ++t) {
            std::copy_n(d_outputs[t].data() + skip, run, outputs[t] + done);
        }
        done += run;
    }
}

void overlap_save::compute_block(const lane_store& store, std::int64_t start)
{
    const int size = d_fft->size();
    const std::size_t lanes = d_inputs.size();
    for (std::size_t lane = 0; lane < lanes; ++lane) {
        std::copy_n(store.at(start + d_behind) + lane * store.stride(), size, d_scratch.data());
        d_fft->forward(d_scratch.data(), d_inputs[lane].data());
    }
    for (std::size_t t = 0; t < d_outputs.size(); ++t) {
        for (std::size_t lane = 0; lane < lanes; ++lane) {
            kernels::multiply_spectra(d_inputs[lane].data(), d_responses[t * lanes + lane].data(),
                                      d_scratch.data(), size, lane > 0);
        }
        d_fft->inverse(d_scratch.data(), d_outputs[t].data());
    }
}

} // namespace gr::sparse_eq
