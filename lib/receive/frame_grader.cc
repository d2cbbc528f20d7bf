// SPDX-License-Identifier: GPL-3.0-or-later
#include "receive/frame_grader.h"

#include <algorithm>
#include <bitset>
#include <limits>
#include <utility>

namespace gr::sparse_eq
{
namespace
{

constexpr int graded_symbols = 128;
constexpr int most_points = 4096;

//! For points d apart, d^2 / 12 in each dimension that they fill.
double even_distance(const std::vector<sample_t>& points)
{
    double sum = 0;
    sample_t squares = 0;
    float power = 0;
    for (const sample_t point : points) {
        float least = std::numeric_limits<float>::max();
        for (const sample_t other : points) {
            least = other == point ? least : std::min(least, std::norm(other - point));
        }
        sum += least;
        squares += point * point;
        power += std::norm(point);
    }
    const int dimensions = std::abs(squares) > 0.99F * power ? 1 : 2;
    return dimensions * sum / static_cast<double>(12 * points.size());
}

std::size_t nearest(const std::vector<sample_t>& points, sample_t symbol)
{
    float least = std::numeric_limits<float>::max();
    std::size_t best = 0;
    for (std::size_t k = 0; k < points.size(); ++k) {
        const float distance = std::norm(symbol - points[k]);
        best = distance < least ? k : best;
        least = std::min(least, distance);
    }
    return best;
}

int constellation_at(const frame_layout& layout, int position)
{
    const auto part =
        std::partition_point(layout.segments.begin(), layout.segments.end(),
                             [&](const payload_segment& each) { return each.end <= position; });
    return part != layout.segments.end() && part->begin <= position ? part->constellation : 0;
}

} // namespace

frame_grader::frame_grader(const frame_layout& layout, int first, int length)
    : d_n_tx(layout.n_tx), d_constellations(layout.constellations)
{
    for (const auto& points : d_constellations) {
        d_even_distances.push_back(points.empty() ? 0 : even_distance(points));
        d_bits.push_back(std::log2(std::max<std::size_t>(points.size(), 1)));
    }
    const auto& known = layout.known->positions;
    const int stride = std::max((length - static_cast<int>(known.size())) / graded_symbols, 1);
    for (int k = 0, seen = 0; k < length; ++k) {
        int position = first + k;
        if (position >= layout.span()) {
            position = layout.repeat_from + (position - layout.repeat_from) % layout.repeat_period;
        }
        const auto found = std::lower_bound(known.begin(), known.end(), position);
        if (found != known.end() && *found == position) {
            d_known.push_back({k, static_cast<int>(found - known.begin())});
        } else if (seen++ % stride == 0) {
            d_payload.push_back({k, constellation_at(layout, position)});
        }
    }
}

frame_grade frame_grader::grade(const sample_t* soft, const known_symbols& known, int stream) const
{
    frame_grade grade;
    int count = 0;
    for (const auto [position, number] : d_known) {
        const std::size_t entry = number * d_n_tx + stream;
        if (soft[position] != 0.0F && entry < known.symbols.size()) {
            grade.known_error += std::norm(soft[position] - known.symbols[entry]);
            ++count;
        }
    }
    grade.known_error /= std::max(std::exchange(count, 0), 1);

    std::bitset<most_points> used;
    int usual = 0;
    double even = 0;
    for (const auto [position, number] : d_payload) {
        const auto& points = d_constellations[number];
        if (soft[position] != 0.0F && !points.empty()) {
            const std::size_t point = nearest(points, soft[position]);
            grade.distance += std::norm(soft[position] - points[point]);
            even += d_even_distances[number];
            grade.bits += d_bits[number];
            used[point] = used[point] || number == 0;
            usual += number == 0;
            ++count;
        }
    }
    if (count > 0) {
        grade.blur = grade.distance / even;
        grade.distance /= count;
        grade.bits /= count;
    }
    if (usual > 0) {
        const auto points = static_cast<double>(d_constellations[0].size());
        grade.coverage =
            static_cast<double>(used.count()) / (points * (1 - std::pow(1 - 1 / points, usual)));
    }
    return grade;
}

} // namespace gr::sparse_eq
