// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/filter_driver.h"
#include "filter/retiming.h"

namespace gr::sparse_eq
{

/*!
 * Keeps given taps in step with a drifting symbol clock. With e the decision error and d the
 * feedforward filter's output for the samples' time derivative, the samples are read late by
 *
 *     tau = Re(d^H e) / (d^H d)
 *
 * which is the minimum-MSE timing detector. A Kalman filter fits a line to tau. The loop leaves
 * the samples alone until the line's slope is beyond doubt, and measures the more rarely, the
 * better it knows the line.
 */
class timing_loop
{
public:
    //! Blocks that are measured before each update.
    static constexpr int measured_blocks = 4;

    //! Counted from the last update or restart.
    const clock_course& course() const { return d_course; }
    bool engaged() const { return d_engaged; }
    //! Symbols from the last update to the next.
    int interval() const { return d_interval; }

    //! New taps hold the timing at this delay. A drift measured with them replaces the loop's own.
    void restart(bool same_link, double delay, double drift);
    //! Takes in the block that ended just before this position.
    void measure(filter_driver& driver, const branch_store& samples, std::int64_t position,
                 int n_tx, int sps);
    void update(int elapsed);
    //! Takes out whole symbols of a delay that has grown large, and returns them.
    int shed_delay();

private:
    static constexpr int first_interval = 128;

    clock_course d_course;
    clock_course d_line;
    trend_covariance d_covariance{1e-2, 0, 1e-7};
    bool d_engaged = false;
    int d_interval = first_interval;

    double d_pull = 0;
    double d_curvature = 0;
    double d_error = 0;
    int d_measured = 0; //!< symbols
    std::vector<kernels::tap> d_derivative;
};

} // namespace gr::sparse_eq
