// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <complex>
#include <cstddef>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace gr::sparse_eq
{

//! Channels, taps and constellations are in double precision; streams are gr_complex.
using complex_t = std::complex<double>;

//! A row-major array of complex values that owns its data.
template <std::size_t Rank>
class complex_array
{
public:
    //! The length of each axis.
    using shape_type = std::array<int, Rank>;

    complex_array() = default;

    //! An array of zeros.
    explicit complex_array(const shape_type& shape) : d_shape(shape), d_values(count(shape)) {}

    //! \throws std::invalid_argument unless there is one value for each place in the shape
    complex_array(const shape_type& shape, std::vector<complex_t> values)
        : d_shape(shape), d_values(std::move(values))
    {
        if (d_values.size() != count(shape)) {
            throw std::invalid_argument("the shape calls for " + std::to_string(count(shape)) +
                                        " values, but there are " +
                                        std::to_string(d_values.size()));
        }
    }

    //! The length of each axis.
    const shape_type& shape() const { return d_shape; }
    //! The length of one axis, from 0 to Rank - 1.
    int extent(std::size_t axis) const { return d_shape.at(axis); }
    //! Whether there are no values.
    bool empty() const { return d_values.empty(); }
    //! All of them, with the last axis running fastest.
    const std::vector<complex_t>& values() const { return d_values; }

    //! One value, by an index for each axis. The indices are not checked.
    template <typename... Index>
    complex_t& operator()(Index... index)
    {
        return d_values[position({static_cast<int>(index)...})];
    }

    //! The same, to read.
    template <typename... Index>
    const complex_t& operator()(Index... index) const
    {
        return d_values[position({static_cast<int>(index)...})];
    }

private:
    static std::size_t count(const shape_type& shape)
    {
        std::size_t total = 1;
        for (const int extent : shape) {
            if (extent < 0 || __builtin_mul_overflow(total, extent, &total)) {
                throw std::invalid_argument("an array cannot have an extent of " +
                                            std::to_string(extent));
            }
        }
        return total;
    }

    std::size_t position(const shape_type& index) const
    {
        std::size_t flat = 0;
        for (std::size_t axis = 0; axis < Rank; ++axis) {
            flat = flat * d_shape[axis] + index[axis];
        }
        return flat;
    }

    shape_type d_shape{};
    std::vector<complex_t> d_values;
};

} // namespace gr::sparse_eq
