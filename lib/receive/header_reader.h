// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"

#include <optional>
#include <vector>

namespace gr::sparse_eq
{

struct frame_extent {
    int length;        //!< at most the layout's frame_length
    int constellation; //!< in the layout's list, for all after the header that is in no segment
};

//! For frames whose opening symbols say how the rest is to be received.
class header_reader
{
public:
    virtual ~header_reader() = default;

    //! Symbols of the frame that read() needs, training included.
    virtual int header_end() const = 0;
    //! Takes [stream, symbol]. With no result, the frame ends here.
    virtual std::optional<frame_extent> read(const std::vector<std::vector<sample_t>>& soft,
                                             double noise_variance) = 0;
};

} // namespace gr::sparse_eq
