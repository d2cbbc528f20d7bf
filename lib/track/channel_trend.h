// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"
#include "support/trend_covariance.h"

#include <array>
#include <vector>

namespace gr::sparse_eq
{

//! The channel as measured at one time.
struct channel_measurement {
    std::vector<sample_t> taps;
    double time = 0;        //!< symbols
    double variance = 0;    //!< of a tap, over the noise
    bool paths_only = true; //!< outside the paths' subspace, the taps tell nothing new
};

//! Measurements in order of time.
struct later_measurements {
    static constexpr int most = 8;

    std::array<const channel_measurement*, most> items{};
    int count = 0;

    void add(const channel_measurement& each)
    {
        if (count < most) {
            items[count++] = &each;
        }
    }
};

//! A Kalman filter's state for a whole channel: each tap's value and slope.
struct channel_trend {
    double memory = 0;        //!< symbols
    double process_noise = 0; //!< of the slope: memory^-4, or 0 if there is no slope
    double time = 0;          //!< that the state is for
    trend_covariance covariance;
    std::vector<sample_t> value;
    std::vector<sample_t> slope;

    /*!
     * The channel at a later time, given measurements z from later still:
     *
     *     h = forecast + C_hz C_zz^-1 (z - their own forecast)
     *
     * with the covariances of the filter's model. That is a cubic smoothing spline (Wahba,
     * "Improper priors, spline smoothing and the problem of guarding against model errors", 1978).
     * Returns the error variance of a tap, over the noise.
     */
    double estimate(double when, const later_measurements& later,
                    std::vector<sample_t>& taps) const;
};

} // namespace gr::sparse_eq
