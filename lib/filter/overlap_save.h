// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/branch_store.h"
#include "filter/fir_kernels.h"
#include "support/fft.h"

#include <vector>

namespace gr::sparse_eq
{

//! One weight of a feedforward filter: on a branch, so many symbols ahead of the output.
struct branch_tap {
    int branch;
    int ahead;
    sample_t weight;
};

using stream_taps = std::vector<std::vector<branch_tap>>;

/*!
 * Filters by transforms, in blocks on a fixed grid, so that the cut into calls changes nothing.
 * A long filter is cut into partitions, which keeps the transforms within the first-level cache.
 */
class overlap_save
{
public:
    static constexpr int longest_transform = 4096;

    //! Plans every transform that set_taps() could choose, since planning must stay out of work().
    overlap_save();

    //! Cycles a symbol at the best block size, roughly.
    double cost(int span, int branches, int streams) const;

    //! For taps that lie from `behind` to `behind + span - 1` symbols ahead of the output.
    void set_taps(const stream_taps& taps, int branches, int behind, int span);
    //! Starts the grid of blocks at this symbol.
    void restart(std::int64_t position);

    //! The first output that cannot be made from the symbols before `end`.
    std::int64_t limit(std::int64_t end) const;
    //! How far past an output its block can reach.
    int lookahead() const { return d_behind + (d_partitions - 1) * d_block + d_fft->size() - 1; }

    void run(const branch_store& store, std::int64_t position, int count, sample_t* const* outputs);

private:
    using spectrum = volk::vector<sample_t>;

    const fft<float>& cheapest(int span, int branches, int streams) const;
    void transform_input(const branch_store& store, std::int64_t block);
    spectrum& input(std::int64_t block, int branch)
    {
        return d_inputs[block % d_partitions * d_branches + branch];
    }
    void compute_block(const branch_store& store);

    std::vector<fft<float>> d_ffts;
    const fft<float>* d_fft;
    int d_behind = 0;
    int d_block = 1;
    std::int64_t d_origin = 0;
    int d_partitions = 1;
    int d_branches = 1;
    std::int64_t d_computed = -1;      //!< the latest block, counted from the origin
    std::vector<spectrum> d_responses; //!< [stream, partition, branch]
    std::vector<spectrum> d_inputs;
    std::vector<spectrum> d_outputs;
    spectrum d_scratch;
};

} // namespace gr::sparse_eq
