// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "track/channel_trend.h"
#include "track/path_subspace.h"
#include "track/residual.h"

#include <gnuradio/sparse_eq/design.h>

namespace gr::sparse_eq
{

//! A carrier offset and a clock drift.
struct common_motion {
    double frequency = 0; //!< radians a symbol
    double drift = 0;
};

/*!
 * Follows a moving channel, with no Doppler setting. Each stretch of n symbols X and its residual
 * e = y - X h give a measurement
 *
 *     z = h + X^H W e / trace(W)
 *
 * whose error has variance noise / trace(W) on each tap, where W holds the decisions' reliability.
 * Kalman filters for a value and its slope take in z side by side, each with another memory. The
 * one that has lately predicted z best serves the paths' gains, that is the part of h in their
 * subspace. Another, found likewise and usually far slower, serves the rest of h.
 */
class channel_tracker
{
public:
    //! Starts from an estimate that is worth so many symbols, set `front` symbols into the window.
    //! A conjugate channel is followed as that of as many streams again.
    void start(const channel_model& model, const link_shape& shape, int front, double weight);
    //! Takes in `front` and `back` more symbols, or drops them if negative. `outside` gives the
    //! first values, in the new shape.
    void resize(int front, int back, const std::vector<sample_t>& outside);

    //! What the tracker believed at one time.
    struct outlook {
        channel_trend paths, rest;
    };

    //! Symbols since the start.
    double now() const { return d_now; }
    //! Sets taps() to the channel so many symbols from now. Probes ahead may have been measured.
    void forecast(double ahead, const later_measurements& probes = {});
    void save(outlook& past) const;
    //! Sets taps() to the channel at a time since that outlook, in view of what came after.
    void hindcast(const outlook& past, double time, const later_measurements& later);
    const channel_measurement& last_measurement() const { return d_measured; }
    //! The share that the forecast's own error adds to the noise.
    double forecast_loss() const;

    //! From a residual of taps() that starts so many symbols from now.
    void learn(residual& seen, int start);
    void pass(int symbols) { d_now += symbols; }
    //! From now on the samples are larger by this factor.
    void scale(double gain);
    //! Shrinks a channel that has run away, and forgets how it moved. The noise stays.
    void scale_back(double gain);
    //! Gives up the part of the channel's motion that a new carrier and clock would take out.
    //! \param rotation the waveform's, in radians a symbol, by which the channel's band lies off
    //! centre
    common_motion shed_common_motion(int symbols, double rotation = 0);

    const link_shape& shape() const { return d_shape; }
    const sample_t* taps() const { return d_taps.data(); }
    const path_subspace& paths() const { return d_paths; }
    //! The mean power of a sample, without the noise.
    double signal(int antenna) const;
    //! The mean squared residual, which includes the estimate's own error.
    double noise(int antenna) const { return d_noise[antenna]; }
    //! One over that, and 0 for a dead antenna.
    double precision(int antenna) const
    {
        return d_noise[antenna] > 1e-34 ? 1 / d_noise[antenna] : 0;
    }
    //! Recent power at each lag, over the noise, for an average sample.
    const std::vector<float>& profile() const { return d_profile; }
    //! Symbols over which the paths' gains are averaged, the rest of the channel, and the quicker.
    double path_memory() const { return d_filters[d_for_paths].memory; }
    double rest_memory() const { return d_filters[d_for_rest].memory; }
    double memory() const { return std::min(path_memory(), rest_memory()); }
    //! Taps that are not zero.
    int kept_taps() const { return d_kept_taps; }
    //! Symbols' worth of measurements so far.
    double experience() const { return d_experience; }

private:
    struct filter : channel_trend {
        double path_score = 0; //!< fading sums of its prediction errors, over the noise
        double rest_score = 0;
    };

    void raise_noise_to_floor();
    void measure(residual& seen);
    void score(filter& each, double weight, double keep);
    double unforeseen_change(const residual& seen);
    void choose_filters();
    void compare_with_last_sure(double symbols, bool was_far_off);
    double usual_power() const; //!< of a sample, over the noise
    double shed_spin();
    void combine(const channel_trend& paths, const channel_trend& rest, double time,
                 const later_measurements& later);
    void shrink(double error);
    bool is_narrow(double rotation) const;

    link_shape d_shape{};
    std::vector<filter> d_filters;
    int d_for_paths = 0;
    int d_for_rest = 0;
    double d_now = 0;
    int d_kept_taps = 0;
    double d_experience = 0;
    double d_scored = 0;
    double d_noise_weight = 0;
    double d_unsmoothed = 0; //!< symbols learnt from since the taps' power was last smoothed
    double d_common_share = 0;
    path_subspace d_paths;
    std::array<double, limits::ports> d_noise{};

    std::vector<sample_t> d_taps;
    std::vector<float> d_power; //!< of each tap, smoothed
    std::vector<float> d_profile;
    channel_measurement d_measured;
    channel_measurement d_last_sure;
    struct {
        complex_t sum; //!< of the normalized correlations of successive probes
        double gap;    //!< symbols between them
    } d_spin{};
    std::vector<sample_t> d_scratch;
    std::vector<sample_t> d_sums;
};

} // namespace gr::sparse_eq
