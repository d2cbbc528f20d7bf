// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/bit_mapping.h"

#include <algorithm>
#include <array>
#include <limits>

namespace gr::sparse_eq
{

int bits_per_symbol(const std::vector<sample_t>& points)
{
    int bits = 0;
    while ((std::size_t{1} << bits) < points.size()) {
        ++bits;
    }
    return (std::size_t{1} << bits) == points.size() ? bits : 0;
}

void demap(sample_t symbol, float noise_variance, const std::vector<sample_t>& points, float* llrs)
{
    constexpr int most_bits = 12;
    constexpr float least_variance = 1e-6F; // keeps the ratios of a clean link finite
    const int bits = bits_per_symbol(points);
    if (!(std::norm(symbol) > 0 && std::norm(symbol) < 1e12F && noise_variance >= 0)) {
        std::fill_n(llrs, bits, 0.0F);
        return;
    }
    std::array<std::array<float, 2>, most_bits> nearest{};
    nearest.fill({std::numeric_limits<float>::max(), std::numeric_limits<float>::max()});
    for (std::size_t index = 0; index < points.size(); ++index) {
        const float distance = std::norm(symbol - points[index]);
        for (int bit = 0; bit < bits; ++bit) {
            float& least = nearest[bit][(index >> (bits - 1 - bit)) & 1];
            least = std::min(least, distance);
        }
    }
    for (int bit = 0; bit < bits; ++bit) {
        llrs[bit] = (nearest[bit][0] - nearest[bit][1]) / std::max(noise_variance, least_variance);
    }
}

} // namespace gr::sparse_eq
