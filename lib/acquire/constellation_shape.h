// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/slicer.h"

#include <algorithm>

namespace gr::sparse_eq
{

//! What a blind receiver knows of the symbols: they are independent, and use all points alike.
class constellation_shape
{
public:
    //! The points must have unit mean power.
    explicit constellation_shape(std::vector<sample_t> unit_points);

    const std::vector<sample_t>& points() const { return d_slicer.points; }
    //! How many rotations map the points onto themselves: 2 for BPSK, 4 for QAM, 8 for 8-PSK.
    int symmetry() const { return d_symmetry; }
    //! |E x^2|: 1 for BPSK and PAM, 0 for a proper constellation.
    double impropriety() const { return d_impropriety; }
    //! E|x|^4 - 2 - |E x^2|^2. Echoes and noise move it toward 0, which is a Gaussian's.
    double kurtosis() const { return d_kurtosis; }
    //! Mean squared distance to the nearest point with no lock: the less of that of symbols whose
    //! phase is random, and of symbols spread evenly between the closest points.
    double unlocked_error() const { return d_unlocked_error; }

    //! The index of the nearest point.
    int nearest(sample_t symbol) const
    {
        if (!d_slicer.is_grid) {
            return search(symbol);
        }
        const sample_t units = symbol * d_inverse_step + d_slicer.centre + sample_t(0.5F, 0.5F);
        // In this order, a NaN gives level 0.
        const auto level = [](float value, float top) {
            return static_cast<int>(std::min(top, std::max(0.0F, value)));
        };
        return d_cells[level(units.imag(), d_slicer.top.imag()) * d_columns +
                       level(units.real(), d_slicer.top.real())];
    }

    sample_t decide(sample_t symbol) const { return points()[nearest(symbol)]; }

private:
    int search(sample_t symbol) const;
    bool is_unchanged_by(double radians) const;

    slicer d_slicer;
    float d_inverse_step;
    int d_columns;
    std::vector<int> d_cells; //!< the point in each cell of a grid
    int d_symmetry = 1;
    double d_impropriety = 0;
    double d_kurtosis = 0;
    double d_unlocked_error = 0;
};

} // namespace gr::sparse_eq
