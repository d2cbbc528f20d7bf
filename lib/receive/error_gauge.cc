// SPDX-License-Identifier: GPL-3.0-or-later
#include "receive/error_gauge.h"

#include <algorithm>
#include <limits>
#include <utility>

namespace gr::sparse_eq
{
namespace
{

constexpr double largest_variance = 100;
constexpr double variance_step = 1.5;
constexpr int draws = 4096;

} // namespace

error_gauge::error_gauge(std::vector<sample_t> points) : d_points(std::move(points))
{
    sample_t squares = 0;
    float power = 0;
    for (const sample_t point : d_points) {
        squares += point * point;
        power += std::norm(point);
    }
    if (std::abs(squares) > 0.9999F * power) {
        d_to_real = std::polar(1.0F, -std::arg(squares) / 2);
        for (sample_t& point : d_points) {
            point *= d_to_real;
        }
    }
    // Downwards, until wrong decisions no longer matter.
    double variance = largest_variance;
    do {
        d_variances.push_back(variance);
        d_distances.push_back(mean_distance(variance));
        variance /= variance_step;
    } while (variance > 1e-9 && d_distances.back() < 0.998 * d_variances.back());
}

float error_gauge::distance(sample_t symbol) const
{
    float least = std::numeric_limits<float>::max();
    for (const sample_t point : d_points) {
        least = std::min(least, std::norm(symbol - point));
    }
    return least;
}

double error_gauge::mean_distance(double variance) const
{
    // Box and Muller's transform of a low-discrepancy sequence, which needs far fewer draws than a
    // random one.
    const auto fraction = [](double value) { return value - std::floor(value); };
    double sum = 0;
    double power = 0;
    for (int k = 0; k < draws; ++k) {
        const auto circular = std::polar(std::sqrt(-variance * std::log((k + 0.5) / draws)),
                                         two_pi * fraction(k * 0.6180339887498949));
        const sample_t error(d_to_real == 0.0F ? circular : M_SQRT2 * circular.real());
        const auto point = fraction(k * M_SQRT2) * static_cast<double>(d_points.size());
        sum += distance(d_points[static_cast<std::size_t>(point)] + error);
        power += std::norm(error);
    }
    return variance * sum / power;
}

double error_gauge::variance_at(double distance) const
{
    const auto below = std::find_if(d_distances.begin(), d_distances.end(),
                                    [&](double each) { return each <= distance; });
    if (below == d_distances.end()) {
        return distance;
    }
    const auto k = below - d_distances.begin();
    if (k == 0) {
        return distance * d_variances[0] / d_distances[0];
    }
    return d_variances[k] * std::pow(variance_step, std::log(distance / d_distances[k]) /
                                                        std::log(below[-1] / d_distances[k]));
}

void error_gauge::add(sample_t symbol)
{
    if (d_to_real != 0.0F) {
        symbol *= d_to_real;
        d_across += symbol.imag() * symbol.imag();
        symbol = symbol.real();
    }
    d_distance += distance(symbol);
    ++d_count;
}

double error_gauge::take_error()
{
    const double count = std::exchange(d_count, 0);
    return variance_at(std::exchange(d_distance, 0) / count) + std::exchange(d_across, 0) / count;
}

} // namespace gr::sparse_eq
