// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"

#include <volk/volk_alloc.hh>

#include <algorithm>

namespace gr::sparse_eq
{

/*!
 * Parallel symbol-rate sequences in one allocation, so that a tap is a single offset from the
 * present symbol. A polyphase branch is one sample phase of one antenna, or one stream's decisions.
 */
class branch_store
{
public:
    //! Keeps `history` symbols behind the reader and holds up to `ahead` in front of it.
    branch_store(int branches, int history, int ahead)
        : d_branches(branches), d_history(history),
          // An odd number of cache lines keeps the branches out of each other's cache sets.
          d_stride(round_up(history + slack() + ahead + padding, 16) + 8),
          d_values(static_cast<std::size_t>(branches) * d_stride), d_first(-history)
    {
    }

    //! An empty store in which the same offsets hold.
    branch_store blank_like() const
    {
        branch_store copy = *this;
        copy.d_first = -d_history;
        return copy;
    }

    int branches() const { return d_branches; }
    int history() const { return d_history; }
    int stride() const { return d_stride; }

    //! Branch 0 at this symbol.
    sample_t* at(std::int64_t symbol) { return d_values.data() + (symbol - d_first); }
    const sample_t* at(std::int64_t symbol) const { return d_values.data() + (symbol - d_first); }

    //! Call before writing further ahead. Symbols from `end` on need not survive.
    void advance(std::int64_t reader, std::int64_t end)
    {
        const std::int64_t keep = std::min(reader, end) - d_history;
        if (keep - d_first < slack()) {
            return;
        }
        for (std::ptrdiff_t branch = 0; branch < d_branches; ++branch) {
            std::copy(at(keep) + branch * d_stride, at(end) + branch * d_stride,
                      d_values.data() + branch * d_stride);
        }
        d_first = keep;
    }

    //! Kernels may read this far past the last symbol that they use.
    static constexpr int padding = 16;

private:
    int slack() const { return std::max(2 * d_history, 4096); }

    int d_branches;
    int d_history;
    int d_stride;
    volk::vector<sample_t> d_values;
    std::int64_t d_first;
};

} // namespace gr::sparse_eq
