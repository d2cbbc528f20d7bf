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
    int nearest(sample_t symbol) const;
    sample_t decide(sample_t symbol) const { return d_slicer.decide(symbol); }

private:
    bool is_unchanged_by(double radians) const;

    slicer d_slicer;
    int d_symmetry = 1;
    double d_impropriety = 0;
    double d_kurtosis = 0;
    double d_unlocked_error = 0;
};

} // namespace gr::sparse_eq
