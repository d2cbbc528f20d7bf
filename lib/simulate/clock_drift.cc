// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulate/clock_drift.h"

#include <numeric>

namespace gr::sparse_eq
{
namespace
{

// GNU Radio's MMSE interpolator has 128 phases, whose steps are only 45 dB down.
constexpr int phases = 1024;

} // namespace

clock_drift::clock_drift(double offset_ppm)
    : d_rate_change(1 / (1 + offset_ppm * 1e-6) - 1), d_held(reach)
{
    for (int phase = 0; phase <= phases; ++phase) {
        for (int i = 1 - reach; i <= reach; ++i) {
            const double angle = M_PI * (i - static_cast<double>(phase) / phases);
            const double blackman =
                0.42 + 0.5 * std::cos(angle / reach) + 0.08 * std::cos(2 * angle / reach);
            d_filters.push_back(
                static_cast<float>(angle == 0 ? 1 : blackman * std::sin(angle) / angle));
        }
    }
}

void clock_drift::run(std::vector<sample_t>& samples)
{
    d_held.insert(d_held.end(), samples.begin(), samples.end());
    samples.clear();
    const std::int64_t end = d_first_held + static_cast<std::int64_t>(d_held.size());
    for (;; ++d_produced) {
        const double drift = static_cast<double>(d_produced) * d_rate_change;
        const double whole = std::floor(drift);
        const std::int64_t first = d_produced + static_cast<std::int64_t>(whole) + 1 - reach;
        const auto window = d_held.begin() + (first - d_first_held);
        if (first + std::int64_t{2} * reach > end) {
            d_held.erase(d_held.begin(), window);
            d_first_held = first;
            return;
        }
        const auto filter = d_filters.begin() + std::lround((drift - whole) * phases) * 2 * reach;
        samples.push_back(
            std::inner_product(window, window + std::ptrdiff_t{2} * reach, filter, sample_t()));
    }
}

} // namespace gr::sparse_eq
