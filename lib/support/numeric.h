// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>
#include <complex>
#include <cstdint>

namespace gr::sparse_eq
{

using sample_t = std::complex<float>;

constexpr double two_pi = 2 * M_PI;

template <typename Integer>
constexpr Integer floor_div(Integer value, int divisor)
{
    return (value >= 0 ? value : value - divisor + 1) / divisor;
}

template <typename Integer>
constexpr Integer ceil_div(Integer value, int divisor)
{
    return floor_div(value + divisor - 1, divisor);
}

constexpr int floor_mod(int value, int divisor)
{
    return value - floor_div(value, divisor) * divisor;
}

constexpr int round_up(int value, int multiple) { return ceil_div(value, multiple) * multiple; }

constexpr int next_power_of_two(int value)
{
    int power = 1;
    while (power < value) {
        power *= 2;
    }
    return power;
}

//! Makes a scratch vector at least this long. It never shrinks, and so soon stops allocating.
template <typename Vector>
void grow_to(Vector& values, int size)
{
    if (static_cast<int>(values.size()) < size) {
        values.resize(size);
    }
}

inline double to_db(double ratio) { return 10 * std::log10(ratio); }
inline double from_db(double decibels) { return std::pow(10.0, decibels / 10); }

//! Larger parts of a sample count as broken: their squares would overflow a float.
constexpr float largest_sample = 1e15F;

//! The sample, with zero in place of a part that is NaN, infinite or absurdly large.
inline sample_t sanitized(sample_t sample)
{
    const auto part = [](float value) { return std::abs(value) < largest_sample ? value : 0.0F; };
    return {part(sample.real()), part(sample.imag())};
}

} // namespace gr::sparse_eq
