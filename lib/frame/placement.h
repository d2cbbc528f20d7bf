// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/frame_format.h>

#include <cstdint>

namespace gr::sparse_eq
{

//! Where the copies of a training run or a segment lie. A count of 0 goes on without end.
struct placement {
    explicit placement(const training_run& run);
    explicit placement(const segment& part);

    //! \throws std::invalid_argument if it cannot lie in such a frame; 0 is an open one
    void check(int frame_length) const;
    //! Of the last copy, or of the first if they are endless.
    std::int64_t end() const;
    //! Those that begin before this symbol.
    int copies(int before) const;

    const char* what;
    int offset, length, period, count;
};

} // namespace gr::sparse_eq
