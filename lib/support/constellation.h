// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"
#include "support/require.h"

#include <vector>

namespace gr::sparse_eq
{

template <typename Values>
double root_mean_square(const Values& values)
{
    double sum = 0;
    for (const auto& value : values) {
        sum += std::norm(std::complex<double>(value));
    }
    return std::sqrt(sum / static_cast<double>(values.size()));
}

//! Checks a constellation and scales it to unit mean power.
template <typename Values>
std::vector<sample_t> unit_constellation(const Values& points)
{
    require_range<std::size_t>("the number of constellation points", points.size(), 2, 4096);
    require_finite("constellation", points);
    const double level = root_mean_square(points);
    require(level > 0 && std::isfinite(level),
            "the constellation's level is {}, so it cannot be scaled", level);
    std::vector<sample_t> scaled;
    scaled.reserve(points.size());
    for (const auto& point : points) {
        scaled.emplace_back(std::complex<double>(point) / level);
    }
    return scaled;
}

} // namespace gr::sparse_eq
