// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/overlap_save.h"

namespace gr::sparse_eq
{
namespace
{

constexpr int shortest_transform = 128;

int partitions_for(int size, int span)
{
    return 4 * span <= 3 * size ? 1 : ceil_div(span, size / 2);
}

int block_for(int size, int span)
{
    return partitions_for(size, span) == 1 ? size - span + 1 : size / 2;
}

//! Fitted to the benchmark: cycles for each point of a transform, of a product and of a copy.
double cycles_per_symbol(int size, int span, int branches, int streams)
{
    const double transform = 1.9 + size / 2400.0;
    const double product = partitions_for(size, span) * size > 4096 ? 0.55 : 0.4;
    const double point = (branches + streams) * (transform + 0.3) +
                         product * branches * streams * partitions_for(size, span);
    return (point * size + 200) / block_for(size, span);
}

} // namespace

overlap_save::overlap_save()
{
    for (int size = shortest_transform; size <= longest_transform; size *= 2) {
        d_ffts.emplace_back(size);
    }
    d_fft = &d_ffts.front();
}

const fft<float>& overlap_save::cheapest(int span, int branches, int streams) const
{
    return *std::min_element(d_ffts.begin(), d_ffts.end(), [&](const auto& a, const auto& b) {
        return cycles_per_symbol(a.size(), span, branches, streams) <
               cycles_per_symbol(b.size(), span, branches, streams);
    });
}

double overlap_save::cost(int span, int branches, int streams) const
{
    return cycles_per_symbol(cheapest(span, branches, streams).size(), span, branches, streams);
}

void overlap_save::set_taps(const stream_taps& taps, int branches, int behind, int span)
{
    const auto streams = static_cast<int>(taps.size());
    d_fft = &cheapest(span, branches, streams);
    const int size = d_fft->size();
    d_behind = behind;
    d_block = block_for(size, span);
    d_partitions = partitions_for(size, span);
    d_branches = branches;
    d_scratch.assign(size, 0);
    d_inputs.assign(static_cast<std::size_t>(d_partitions) * branches, d_scratch);
    d_outputs.assign(streams, d_scratch);
    d_responses.assign(streams * d_inputs.size(), d_scratch);
    for (int t = 0; t < streams; ++t) {
        for (spectrum& series : d_inputs) {
            std::fill(series.begin(), series.end(), 0.0F);
        }
        for (const branch_tap& tap : taps[t]) {
            const int partition = d_partitions > 1 ? (tap.ahead - behind) / d_block : 0;
            const int place = tap.ahead - behind - partition * d_block;
            // Wrapped backwards, so that a block's good outputs come first.
            input(partition, tap.branch)[(size - place) % size] =
                tap.weight / static_cast<float>(size);
        }
        for (std::size_t i = 0; i < d_inputs.size(); ++i) {
            d_fft->forward(d_inputs[i].data(), d_responses[t * d_inputs.size() + i].data());
        }
    }
}

void overlap_save::restart(std::int64_t position)
{
    d_origin = position;
    d_computed = -1;
}

std::int64_t overlap_save::limit(std::int64_t end) const
{
    return d_origin + (floor_div(end - 1 - lookahead() - d_origin, d_block) + 1) * d_block;
}

void overlap_save::run(const branch_store& store, std::int64_t position, int count,
                       sample_t* const* outputs)
{
    for (int done = 0; done < count;) {
        if (position + done >= d_origin + (d_computed + 1) * d_block) {
            compute_block(store);
        }
        const auto skip = static_cast<int>(position + done - d_origin - d_computed * d_block);
        const int run = std::min(count - done, d_block - skip);
        for (std::size_t t = 0; t < d_outputs.size(); ++t) {
            std::copy_n(d_outputs[t].data() + skip, run, outputs[t] + done);
        }
        done += run;
    }
}

void overlap_save::transform_input(const branch_store& store, std::int64_t block)
{
    for (int branch = 0; branch < d_branches; ++branch) {
        std::copy_n(store.at(d_origin + block * d_block + d_behind) +
                        std::ptrdiff_t{branch} * store.stride(),
                    d_fft->size(), d_scratch.data());
        d_fft->forward(d_scratch.data(), input(block, branch).data());
    }
}

void overlap_save::compute_block(const branch_store& store)
{
    ++d_computed;
    for (int partition = d_computed == 0 ? 0 : d_partitions - 1; partition < d_partitions;
         ++partition) {
        transform_input(store, d_computed + partition);
    }
    const spectrum* response = d_responses.data();
    for (spectrum& output : d_outputs) {
        for (int partition = 0; partition < d_partitions; ++partition) {
            for (int branch = 0; branch < d_branches; ++branch, ++response) {
                kernels::multiply_spectra(input(d_computed + partition, branch).data(),
                                          response->data(), d_scratch.data(), d_fft->size(),
                                          partition + branch > 0);
            }
        }
        d_fft->inverse(d_scratch.data(), output.data());
    }
}

} // namespace gr::sparse_eq
