// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h> // fmt::join, from fmt 11

#include <algorithm>
#include <cmath>
#include <complex>
#include <stdexcept>
#include <utility>

namespace gr::sparse_eq
{

template <typename... Args>
[[noreturn]] void refuse(fmt::format_string<Args...> message, Args&&... args)
{
    throw std::invalid_argument(fmt::format(message, std::forward<Args>(args)...));
}

template <typename... Args>
void require(bool holds, fmt::format_string<Args...> message, Args&&... args)
{
    if (!holds) {
        refuse(message, std::forward<Args>(args)...);
    }
}

//! Returns the value, so that a constructor can check it before a member uses it.
template <typename Number>
Number require_range(const char* name, Number value, Number least, Number most)
{
    require(value >= least && value <= most, "{} is {}, but must be from {} to {}", name, value,
            least, most);
    return value;
}

template <typename Values>
void require_finite(const char* name, const Values& values)
{
    const auto bad = std::find_if(values.begin(), values.end(), [](const auto& value) {
        return !std::isfinite(std::real(value)) || !std::isfinite(std::imag(value));
    });
    require(bad == values.end(), "{} must be finite, but value {} is NaN or infinite", name,
            bad - values.begin());
}

} // namespace gr::sparse_eq
