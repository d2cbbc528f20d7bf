// SPDX-License-Identifier: GPL-3.0-or-later
#include "receive/frame_grader.h"

#include <algorithm>
#include <bitset>
#include <limits>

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

} // namespace

frame_grader::frame_grader(const frame_layout& layout)
    : d_n_tx(layout.n_tx), d_constellations(layout.constellations)
{
    const auto& known = layout.known->positions;
    const int payload = layout.frame_length - static_cast<int>(known.size());
    const int stride = std::max(payload / graded_symbols, 1);
    std::vector<double> even(d_constellations.size());
    auto next_known = known.begin();
    auto segment = layout.segments.begin();
    for (int position = 0, seen = 0; position < layout.frame_length; ++position) {
        if (next_known != known.end() && *next_known == position) {
            ++next_known;
            continue;
        }
        while (segment != layout.segments.end() && segment->end <= position) {
            ++segment;
        }
        const bool inside = segment != layout.segments.end() && segment->begin <= position;
        const int number = inside ? segment->constellation : 0;
        if (seen++ % stride == 0 && !d_constellations[number].empty()) {
            d_places.push_back({position, number});
            even[number] =
                even[number] > 0 ? even[number] : even_distance(d_constellations[number]);
            d_even_distance += even[number];
            d_expected_points +=
                number == 0
                    ? 1 - d_expected_points / static_cast<double>(d_constellations[0].size())
                    : 0;
        }
    }
}

frame_grade frame_grader::grade(const sample_t* soft, const known_symbols& known, int stream) const
{
    frame_grade grade;
    for (std::size_t k = 0; k < known.positions.size(); ++k) {
        grade.known_error +=
            std::norm(soft[known.positions[k]] - known.symbols[k * d_n_tx + stream]);
    }
    grade.known_error /= static_cast<double>(std::max<std::size_t>(known.positions.size(), 1));
    std::bitset<most_points> used;
    for (const payload_place& place : d_places) {
        const auto& points = d_constellations[place.constellation];
        const std::size_t point = nearest(points, soft[place.position]);
        grade.distance += std::norm(soft[place.position] - points[point]);
        used[point] = used[point] || place.constellation == 0;
    }
    if (d_expected_points > 0) {
        grade.coverage = static_cast<double>(used.count()) / d_expected_points;
    }
    if (!d_places.empty()) {
        grade.blur = grade.distance / d_even_distance;
        grade.distance /= static_cast<double>(d_places.size());
    }
    return grade;
}

} // namespace gr::sparse_eq
