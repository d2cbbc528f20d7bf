// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"

#include <cstddef>

namespace gr::sparse_eq
{

//! Parallel symbol-rate sequences: a stream's symbols, or sample phase p of antenna r in branch
//! r * sps + p.
struct branches_view {
    const sample_t* first;
    std::ptrdiff_t stride;

    const sample_t* operator[](int branch) const { return first + branch * stride; }
    branches_view after(int symbols) const { return {first + symbols, stride}; }
};

//! The sizes of a link. A channel is stored as [antenna, stream, lag * sps + phase], with each
//! antenna and stream padded to `link_size`.
struct link_shape {
    int n_rx, n_tx, sps;
    int window; //!< symbols

    int branches() const { return n_rx * sps; }
    int links() const { return n_rx * n_tx; }
    int taps() const { return window * sps; }
    int link_size() const { return round_up(taps(), 8); }
    int size() const { return links() * link_size(); }
    int tap(int branch, int stream, int lag) const
    {
        return (branch / sps * n_tx + stream) * link_size() + lag * sps + branch % sps;
    }
};

} // namespace gr::sparse_eq
