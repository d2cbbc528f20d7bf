// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "track/tap_matrix.h"

namespace gr::sparse_eq
{

/*!
 * Exponentially weighted least squares with one memory length. It forecasts twice: that the channel
 * stays as fitted, and that it goes on moving as it has, which is noisier but does not lag.
 */
class fading_memory
{
public:
    fading_memory(double length, const matrix& taps, double symbols, const Eigen::VectorXd& error);

    double length() const { return d_length; }
    double weight() const { return d_weight; }
    std::array<channel_forecast, 2>& forecasts() { return d_forecasts; }

    //! Forecasts `horizon` symbols past the record's end.
    void learn(const update_record& record, const Eigen::VectorXd& noise, double horizon);

    //! Moves the taps down by so many rows, or up if negative.
    void shift(Eigen::Index rows);

private:
    void restart(const matrix& taps, double symbols);

    double d_length;
    matrix d_gram;
    matrix d_cross;
    double d_weight = 0;
    double d_squared_weight = 0;
    matrix d_smoothed; //!< the fit, averaged once more
    std::array<channel_forecast, 2> d_forecasts;
};

} // namespace gr::sparse_eq
