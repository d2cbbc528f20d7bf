// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"

#include <vector>

namespace gr::sparse_eq
{

/*!
 * Estimates the mean squared error of soft symbols from their distance to the nearest point.
 *
 * That distance alone is too small once decisions go wrong: it stays near 0.1 in 16-QAM however
 * bad the link. So this is the method of moments. For Gaussian errors of variance v the mean
 * squared distance is a rising function f(v), which is tabulated once, and v = f^-1(mean).
 */
class error_gauge
{
public:
    explicit error_gauge(std::vector<sample_t> points);

    void add(sample_t symbol);
    //! Over the symbols since the last call, of which there must be one.
    double take_error();

private:
    float distance(sample_t symbol) const;
    double mean_distance(double variance) const;
    double variance_at(double distance) const;

    std::vector<sample_t> d_points;
    //! Where the points lie on a line, the rotation that makes them real, and else 0. Errors across
    //! that line are seen as they are, and an equalizer may have removed them.
    sample_t d_to_real = 0;
    std::vector<double> d_variances;
    std::vector<double> d_distances;
    double d_distance = 0;
    double d_across = 0;
    int d_count = 0;
};

} // namespace gr::sparse_eq
