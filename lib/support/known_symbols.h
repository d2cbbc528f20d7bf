// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"

#include <vector>

namespace gr::sparse_eq
{

//! The training of a frame, at unit payload power.
struct known_symbols {
    std::vector<std::int32_t> positions; //!< in the frame, rising
    std::vector<sample_t> symbols;       //!< [position, stream]
};

} // namespace gr::sparse_eq
