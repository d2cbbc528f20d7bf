// SPDX-License-Identifier: GPL-3.0-or-later
#include "track/fading_memory.h"

namespace gr::sparse_eq
{

fading_memory::fading_memory(double length, const matrix& taps, double symbols,
                             const Eigen::VectorXd& error)
    : d_length(length)
{
    restart(taps, symbols);
    for (channel_forecast& forecast : d_forecasts) {
        forecast.error = error;
    }
}

void fading_memory::restart(const matrix& taps, double symbols)
{
    d_weight = std::min(symbols, d_length);
    d_squared_weight = d_weight * d_weight / std::min(symbols, 2 * d_length);
    d_gram = d_weight * matrix::Identity(taps.rows(), taps.rows());
    d_cross = d_weight * taps;
    d_smoothed = taps;
    for (channel_forecast& forecast : d_forecasts) {
        forecast.taps = taps;
        forecast.tap_power = taps.cwiseAbs2();
    }
}

void fading_memory::learn(const update_record& record, const Eigen::VectorXd& noise, double horizon)
{
    const int count = record.count;
    const double keep = std::exp(-count / d_length);
    d_gram = keep * d_gram + record.gram;
    d_cross = keep * d_cross + record.cross;
    d_weight = keep * d_weight + count;
    d_squared_weight = keep * keep * d_squared_weight + count;

    const matrix fit = fit_taps(d_gram, d_cross, d_weight, d_forecasts[0].taps);
    const double smoothing = count / (2 * d_weight);
    const double noise_gain = d_squared_weight / (d_weight * d_weight);
    d_forecasts[0].shrink(fit, smoothing, noise_gain * noise);

    // Brown's double smoothing: the fit lags the channel as much as its own average lags the fit.
    d_smoothed += count / d_weight * (fit - d_smoothed);
    const double stretch =
        (d_weight - count / 2.0 + horizon) / std::max(d_weight - count, d_weight / 2);
    d_forecasts[1].shrink(fit + stretch * (fit - d_smoothed), smoothing,
                          (1 + stretch + stretch * stretch / 2) * noise_gain * noise);
}

void fading_memory::shift(Eigen::Index rows)
{
    const matrix& taps = d_forecasts[0].taps;
    const Eigen::Index kept = taps.rows() - std::abs(rows);
    matrix moved = matrix::Zero(taps.rows(), taps.cols());
    moved.middleRows(std::max<Eigen::Index>(rows, 0), kept) =
        taps.middleRows(std::max<Eigen::Index>(-rows, 0), kept);
    restart(moved, d_weight);
}

} // namespace gr::sparse_eq
