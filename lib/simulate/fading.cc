// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulate/fading.h"

#include <boost/random/normal_distribution.hpp>

#include <algorithm>
#include <numeric>

namespace gr::sparse_eq
{
namespace
{

//! The shaping filter's sigma, in steps. So fine a grid lets a straight line join its points.
constexpr int steps_per_sigma = 8;

} // namespace

gaussian_source::gaussian_source(unsigned seed, unsigned stream)
{
    std::seed_seq sequence{seed, stream};
    d_generator.seed(sequence);
}

sample_t gaussian_source::operator()()
{
    boost::random::normal_distribution<double> normal(0, M_SQRT1_2);
    const auto real = static_cast<float>(normal(d_generator));
    return {real, static_cast<float>(normal(d_generator))};
}

fading_gains::fading_gains(int paths, double spread, unsigned seed)
    : d_noise(seed, std::numeric_limits<unsigned>::max()),
      // A filter exp(-t^2 / 2 s^2) gives a spectrum whose sigma is 1 / (2 sqrt(2) pi s).
      d_symbols_per_step(1 / (M_SQRT2 * M_PI * spread * steps_per_sigma)),
      d_hold(static_cast<int>(std::clamp(d_symbols_per_step / 16, 1.0, 1024.0))), d_white(paths),
      d_before(paths), d_after(paths)
{
    const double energy = std::sqrt(M_PI) * steps_per_sigma;
    for (int i = -4 * steps_per_sigma; i <= 4 * steps_per_sigma; ++i) {
        const double time = static_cast<double>(i) / steps_per_sigma;
        d_shape.push_back(static_cast<float>(std::exp(-time * time / 2) / std::sqrt(energy)));
    }
    for (auto& white : d_white) {
        std::generate_n(std::back_inserter(white), d_shape.size(), std::ref(d_noise));
    }
}

void fading_gains::step()
{
    d_before.swap(d_after);
    for (std::size_t path = 0; path < d_white.size(); ++path) {
        auto& white = d_white[path];
        white.erase(white.begin());
        white.push_back(d_noise());
        d_after[path] = std::inner_product(white.begin(), white.end(), d_shape.begin(), sample_t());
    }
    ++d_step;
}

sample_t fading_gains::at(int path, std::int64_t symbol)
{
    const double time = static_cast<double>(symbol - symbol % d_hold) / d_symbols_per_step;
    while (static_cast<double>(d_step + 1) <= time) {
        step();
    }
    const auto share = static_cast<float>(time - static_cast<double>(d_step));
    return d_before[path] + share * (d_after[path] - d_before[path]);
}

} // namespace gr::sparse_eq
