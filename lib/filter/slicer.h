// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"

#include <algorithm>
#include <vector>

namespace gr::sparse_eq
{

/*!
 * A constellation, ready for decisions. Where its points fill a square grid (BPSK, QPSK, square
 * QAM), a decision is a rounding in grid units: symbol = step * (units - centre).
 * Other constellations are searched point by point, and their units are the symbols themselves.
 */
struct slicer {
    //! The points must have unit mean power.
    explicit slicer(std::vector<sample_t> unit_points);

    sample_t to_units(sample_t symbol) const { return symbol / step + centre; }
    sample_t to_symbol(sample_t units) const { return (units - centre) * step; }

    //! The nearest point.
    sample_t decide(sample_t symbol) const
    {
        if (!is_grid) {
            return search(symbol);
        }
        const sample_t units = symbol * (1 / step) + centre;
        // In this order of arguments a NaN becomes level 0.
        const auto level = [](float value, float highest) {
            return static_cast<float>(
                static_cast<int>(std::min(highest, std::max(0.0F, value)) + 0.5F));
        };
        return to_symbol({level(units.real(), top.real()), level(units.imag(), top.imag())});
    }
    sample_t search(sample_t symbol) const;

    std::vector<sample_t> points;
    std::vector<float> offsets; //!< -|point|^2 / 2
    bool is_grid = false;
    float step = 1;
    sample_t centre = 0;
    sample_t top = 0; //!< the largest level on each axis, in units
};

} // namespace gr::sparse_eq
