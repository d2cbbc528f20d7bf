// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/constellation.h"

#include <gnuradio/digital/constellation.h>

namespace gr::sparse_eq
{

//! The points of a GNU Radio constellation object, at unit mean power.
inline std::vector<sample_t> points_of(const gr::digital::constellation_sptr& constellation)
{
    require(constellation != nullptr, "a constellation is needed to make decisions");
    require(constellation->dimensionality() == 1,
            "the constellation has dimensionality {}, but only 1 can be sliced symbol by symbol",
            constellation->dimensionality());
    return unit_constellation(constellation->points());
}

} // namespace gr::sparse_eq
