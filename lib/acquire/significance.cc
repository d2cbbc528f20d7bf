// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/significance.h"

#include <boost/math/special_functions/beta.hpp>

namespace gr::sparse_eq
{

double samples_per_degree_of_freedom(const complex_vector& samples, int lags)
{
    const auto count = static_cast<int>(samples.size());
    const double energy = inner_product(samples, samples).real();
    double spread = 1;
    double bias = 1;
    for (int lag = 1; lag <= std::min(lags, count - 1); ++lag) {
        const complex_t sum = rows::dot(samples.data(), &samples[lag], count - lag);
        spread += 2 * std::norm(sum / energy);
        bias += 2.0 * (count - lag) / count / count;
    }
    return std::max(1.0, spread / bias);
}

double chance_of_fit(double residual_share, double fitted, double samples, double redundancy)
{
    if (fitted <= 0 || fitted >= samples || !(residual_share < 1)) {
        return 1;
    }
    using quick = boost::math::policies::policy<boost::math::policies::promote_double<false>>;
    return boost::math::ibeta((samples - fitted) / redundancy, std::max(1.0, fitted / redundancy),
                              std::max(residual_share, 0.0), quick());
}

double chance_of_all(double log_chance, int count)
{
    double sum = 0;
    double term = std::exp(log_chance);
    for (int i = 1; i <= count; term *= -log_chance / i++) {
        sum += term;
    }
    return sum;
}

double combinations(int all, int chosen)
{
    double ways = 1;
    for (int i = 0; i < std::min(chosen, all - chosen) && ways < 1e200; ++i) {
        ways *= static_cast<double>(all - i) / (i + 1);
    }
    return ways;
}

} // namespace gr::sparse_eq
