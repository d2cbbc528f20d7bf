// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/slicer.h"

#include <algorithm>
#include <limits>
#include <set>

namespace gr::sparse_eq
{

slicer::slicer(std::vector<sample_t> unit_points) : points(std::move(unit_points))
{
    sample_t low = points.front();
    sample_t high = low;
    float nearest = 0;
    for (const sample_t point : points) {
        low = {std::min(low.real(), point.real()), std::min(low.imag(), point.imag())};
        high = {std::max(high.real(), point.real()), std::max(high.imag(), point.imag())};
        offsets.push_back(-std::norm(point) / 2);
        const float distance = std::abs(point - points.front());
        nearest = nearest == 0 ? distance : std::min(nearest, distance);
    }
    if (nearest < 1e-3F) {
        return;
    }

    const auto rounded = [](sample_t value) {
        return sample_t(std::round(value.real()), std::round(value.imag()));
    };
    std::set<std::pair<float, float>> cells;
    for (const sample_t point : points) {
        const sample_t units = (point - low) / nearest;
        if (std::abs(units - rounded(units)) > 1e-4F) {
            return;
        }
        cells.emplace(rounded(units).real(), rounded(units).imag());
    }
    const sample_t extent = rounded((high - low) / nearest);
    if (static_cast<float>(cells.size()) == (extent.real() + 1) * (extent.imag() + 1)) {
        is_grid = true;
        step = nearest;
        centre = -low / nearest;
        top = extent;
    }
}

sample_t slicer::search(sample_t symbol) const
{
    std::size_t best = 0;
    float best_score = std::numeric_limits<float>::lowest();
    for (std::size_t i = 0; i < points.size(); ++i) {
        const float score =
            symbol.real() * points[i].real() + symbol.imag() * points[i].imag() + offsets[i];
        best = score > best_score ? i : best;
        best_score = std::max(best_score, score);
    }
    return points[best];
}

} // namespace gr::sparse_eq
