// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "solve/row_kernels.h"
#include "support/numeric.h"
#include "support/size_limits.h"

#include <boost/align/aligned_allocator.hpp>

#include <vector>

namespace gr::sparse_eq
{

using real_row = std::vector<double, boost::alignment::aligned_allocator<double, 64>>;

//! Zeroed storage for the row kernels.
class row_table
{
public:
    row_table(int count, int length) : d_length(round_up(length, rows::granule)) { grow(count); }

    int length() const { return d_length; }

    //! Spares grow() its copies. Pages that are never used cost nothing.
    void reserve(int count)
    {
        constexpr std::int64_t most_entries = 1 << 20;
        d_values.reserve(2 * std::min(std::int64_t{count} * d_length, most_entries));
    }

    //! Makes room for at least this many rows. Earlier views become invalid.
    void grow(int count)
    {
        const std::int64_t entries = std::int64_t{count} * d_length;
        require(entries <= limits::table_entries,
                "this design needs a table of {} by {} values, and the limit is {}: shorten "
                "num_taps or the channel, raise max_loss_db, or set max_taps",
                count, d_length, limits::table_entries);
        d_values.resize(std::max<std::size_t>(d_values.size(), 2 * entries));
    }

    //! The view does not carry the constness, as one type serves inputs and outputs of kernels.
    rows::view view() const
    {
        auto* const values = const_cast<double*>(d_values.data());
        return {values, values + d_length, std::ptrdiff_t{2} * d_length};
    }

private:
    int d_length;
    real_row d_values;
};

} // namespace gr::sparse_eq
