// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

#include <optional>

namespace gr::sparse_eq
{

//! The items that a block can still read before one of its inputs ends. Nothing while all go on.
inline std::optional<int> items_to_end(const gr::block& block)
{
    std::optional<int> least;
    for (int port = 0; port < block.detail()->ninputs(); ++port) {
        const auto reader = block.detail()->input(port);
        const gr::thread::scoped_lock lock(*reader->mutex());
        if (reader->done()) {
            const int left = reader->items_available();
            least = std::min(least.value_or(left), left);
        }
    }
    return least;
}

} // namespace gr::sparse_eq
