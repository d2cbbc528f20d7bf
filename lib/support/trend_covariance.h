// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::sparse_eq
{

/*!
 * The covariance half of a Kalman filter for a value v and its slope s, where s is a random walk:
 *
 *     v(t + dt) = v(t) + s dt,   P <- F P F' + q [dt^3/3, dt^2/2; dt^2/2, dt]
 *
 * (the "nearly constant velocity" model of Bar-Shalom, Li and Kirubarajan, Estimation with
 * Applications to Tracking and Navigation). The caller holds v and s, which may be whole vectors.
 */
struct trend_covariance {
    struct gains {
        double value, slope;
    };

    double value = 0;
    double cross = 0;
    double slope = 0;

    void advance(double dt, double q)
    {
        value += dt * (2 * cross + dt * (slope + dt * q / 3));
        cross += dt * (slope + dt * q / 2);
        slope += dt * q;
    }

    //! Takes in a measurement of v. The caller adds gains times the innovation to v and s.
    gains measure(double variance)
    {
        const double inverse = 1 / (value + variance);
        const gains result{value * inverse, cross * inverse};
        slope -= result.slope * cross;
        cross = result.slope * variance;
        value = result.value * variance;
        return result;
    }
};

} // namespace gr::sparse_eq
