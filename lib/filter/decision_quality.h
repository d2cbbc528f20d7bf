// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/slicer.h"

#include <array>

namespace gr::sparse_eq
{

/*!
 * What hard decisions on a constellation are worth in Gaussian noise n of a given variance. With e
 * the distance to the nearest point, it tabulates
 *
 *     apparent error = E|e|^2                     which flatters the noise once decisions go wrong
 *     reliability    = Re E[e conj(n)] / E|n|^2   the slope of any decision-directed detector
 */
class decision_quality
{
public:
    explicit decision_quality(const slicer& constellation);

    double apparent_error(double variance) const;
    //! From 1, where every decision is right, down to 0.
    double reliability(double variance) const;
    //! d log(apparent error) / d log(variance)
    double sensitivity(double variance) const;

    //! The least squared distance between points.
    double spacing() const { return d_spacing; }
    //! About the apparent error of a signal that has nothing to do with the constellation.
    double garbage_error() const { return std::min(d_spacing / 6, 0.4); }
    //! The phase error, in radians, or the relative gain error that takes an outer point to its
    //! border.
    double margin() const { return d_margin; }
    //! The constellation maps onto itself under rotations of 2 pi over this.
    int symmetry() const { return d_symmetry; }

private:
    static constexpr int levels = 24;
    using table = std::array<double, levels>;

    double look_up(const table& values, double variance) const;

    double d_spacing;
    double d_margin;
    int d_symmetry;
    double d_first_variance; //!< below it, no decision is wrong
    table d_share{};         //!< apparent error over variance
    table d_reliability{};
};

} // namespace gr::sparse_eq
