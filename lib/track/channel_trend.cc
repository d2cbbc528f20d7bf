// SPDX-License-Identifier: GPL-3.0-or-later
#include "track/channel_trend.h"

#include "filter/vector_kernels.h"

#include <algorithm>

namespace gr::sparse_eq
{

double channel_trend::estimate(double when, const later_measurements& later,
                               std::vector<sample_t>& taps) const
{
    constexpr int most = later_measurements::most;
    trend_covariance now = covariance;
    now.advance(std::max(when - time, 0.0), process_noise);
    const auto covariance_of = [&](double a, double b) {
        const auto [early, late] = std::minmax(a, b);
        return now.value + now.cross * (a + b) + now.slope * a * b +
               process_noise * early * early * (3 * late - early) / 6;
    };

    // Gaussian elimination on [C_zz, C_zh].
    const int count = later.count;
    std::array<double, most> ahead{};
    std::array<std::array<double, most + 1>, most> rows{};
    for (int i = 0; i < count; ++i) {
        ahead[i] = std::max(later.items[i]->time - when, 0.0);
    }
    for (int i = 0; i < count; ++i) {
        for (int j = i; j < count; ++j) {
            rows[i][j] = covariance_of(ahead[i], ahead[j]);
        }
        rows[i][i] += later.items[i]->variance;
        rows[i][count] = covariance_of(0, ahead[i]);
    }
    for (int pivot = 0; pivot < count; ++pivot) {
        for (int i = pivot + 1; i < count; ++i) {
            const double factor = rows[pivot][i] / rows[pivot][pivot];
            for (int j = i; j <= count; ++j) {
                rows[i][j] -= factor * rows[pivot][j];
            }
        }
    }

    const auto size = static_cast<int>(value.size());
    std::array<double, most> gains{};
    double of_value = 1;
    double of_slope = when - time;
    double variance = now.value;
    taps.assign(size, 0);
    for (int i = count - 1; i >= 0; --i) {
        gains[i] = rows[i][count];
        for (int j = i + 1; j < count; ++j) {
            gains[i] -= rows[i][j] * gains[j];
        }
        gains[i] /= rows[i][i];
        of_value -= gains[i];
        of_slope -= gains[i] * (later.items[i]->time - time);
        variance -= gains[i] * covariance_of(0, ahead[i]);
        kernels::add_scaled(taps.data(), static_cast<float>(gains[i]), later.items[i]->taps.data(),
                            size);
    }
    kernels::add_scaled(taps.data(), static_cast<float>(of_value), value.data(), size);
    kernels::add_scaled(taps.data(), static_cast<float>(of_slope), slope.data(), size);
    return variance;
}

} // namespace gr::sparse_eq
