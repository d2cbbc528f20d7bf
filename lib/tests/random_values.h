// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/complex_array.h>

#include <hwy/targets.h>

#include <cmath>
#include <random>

//! Seeded inputs, shared by the tests and the benchmarks.
namespace gr::sparse_eq::testing
{

class random_values
{
public:
    explicit random_values(unsigned seed) : d_generator(seed) {}

    int below(int limit) { return static_cast<int>(d_generator() % limit); }

    complex_t gaussian()
    {
        const double real = d_normal(d_generator);
        return {real, d_normal(d_generator)};
    }

    template <typename Value = std::complex<float>>
    std::vector<Value> noise(int count)
    {
        std::vector<Value> values(count);
        for (Value& value : values) {
            value = Value(gaussian());
        }
        return values;
    }

    //! Each link has unit energy on average.
    complex_array<3> channel(int n_rx, int n_tx, int length)
    {
        auto taps = noise<complex_t>(n_rx * n_tx * length);
        for (complex_t& tap : taps) {
            tap /= std::sqrt(length);
        }
        return {{n_rx, n_tx, length}, taps};
    }

private:
    std::mt19937 d_generator;
    std::normal_distribution<double> d_normal{0, M_SQRT1_2};
};

//! Of about unit energy, at 2 samples a symbol.
inline std::vector<float> half_band_pulse()
{
    return {-0.02, 0, 0.05, 0, -0.13, 0, 0.45, 0.72, 0.45, 0, -0.13, 0, 0.05, 0, -0.02};
}

//! Square QAM at unit power.
inline std::vector<std::complex<float>> square_grid(int side)
{
    const double level = std::sqrt(2.0 * (side * side - 1) / 3);
    std::vector<std::complex<float>> points;
    for (int i = 1 - side; i < side; i += 2) {
        for (int q = 1 - side; q < side; q += 2) {
            points.emplace_back(i / level, q / level);
        }
    }
    return points;
}

//! Makes the kernels run on one instruction set while it lives.
class forced_target
{
public:
    explicit forced_target(std::int64_t target) { hwy::SetSupportedTargetsForTest(target); }
    ~forced_target() { hwy::SetSupportedTargetsForTest(0); }
};

} // namespace gr::sparse_eq::testing
