// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/constellation_shape.h"

#include "support/require.h"

namespace gr::sparse_eq
{
namespace
{

constexpr std::size_t most_points = 256;
//! Nearer to a Gaussian's 0, no block that the search holds would tell the symbols from noise.
constexpr double highest_kurtosis = -0.3;
constexpr int trial_phases = 97;

} // namespace

constellation_shape::constellation_shape(std::vector<sample_t> unit_points)
    : d_slicer(std::move(unit_points))
{
    require(points().size() <= most_points,
            "the constellation has {} points, but a blind start takes at most {}: send training",
            points().size(), most_points);
    const auto count = static_cast<int>(points().size());
    std::complex<double> mean = 0;
    std::complex<double> square = 0;
    double closest = 4; // squared
    for (const sample_t point : points()) {
        mean += point;
        square += point * point;
        d_kurtosis += std::norm(point * point) / static_cast<double>(count);
        for (const sample_t other : points()) {
            closest =
                other == point ? closest : std::min<double>(closest, std::norm(other - point));
        }
        for (int step = 0; step < trial_phases; ++step) {
            const sample_t rotated =
                point * sample_t(std::polar(1.0, two_pi * step / trial_phases));
            d_unlocked_error += std::norm(rotated - decide(rotated)) / (1.0 * trial_phases * count);
        }
    }
    d_unlocked_error = std::min(d_unlocked_error, closest / 6);
    d_impropriety = std::abs(square) / count;
    d_kurtosis -= 2 + d_impropriety * d_impropriety;
    require(std::abs(mean) < 0.05 * count,
            "the constellation's mean is {:.2f} of its level, which a blind start cannot tell from "
            "DC: centre the points on 0",
            std::abs(mean) / count);
    require(d_kurtosis < highest_kurtosis,
            "the constellation's kurtosis is {:.2f}, but a blind start needs less than {}, as PSK "
            "and QAM have: send training",
            d_kurtosis, highest_kurtosis);
    for (int order = 2; order <= count; ++order) {
        if (count % order <= 1 && is_unchanged_by(two_pi / order)) {
            d_symmetry = order;
        }
    }
}

int constellation_shape::nearest(sample_t symbol) const
{
    int best = 0;
    float least = std::norm(symbol - points().front());
    for (int i = 1; i < static_cast<int>(points().size()); ++i) {
        const float distance = std::norm(symbol - points()[i]);
        best = distance < least ? i : best;
        least = std::min(least, distance);
    }
    return best;
}

bool constellation_shape::is_unchanged_by(double radians) const
{
    // Loose enough for points that were typed with three digits.
    constexpr float tolerance = 0.01F;
    const sample_t phasor(std::polar(1.0, radians));
    return std::all_of(points().begin(), points().end(), [&](sample_t point) {
        return std::abs(point * phasor - decide(point * phasor)) < tolerance;
    });
}

} // namespace gr::sparse_eq
