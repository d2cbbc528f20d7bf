// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/digital/constellation.h>
#include <gnuradio/sparse_eq/design.h>

namespace gr::sparse_eq
{

//! The loops' first noise bandwidth, as a share of the symbol rate.
constexpr double default_phase_bandwidth = 0.005;

/*!
 * \brief What the two equalizers share: n_rx streams of samples in, n_tx streams of symbols out.
 *
 * Output item k is symbol k, soft, unbiased and of unit mean power; it is zero until there are
 * taps. Taps come from "sparse_eq_taps" tags, from the message port "taps" or from set_taps().
 * Bad ones are logged and the last good ones stay. Each change puts a "noise_variance" tag on every
 * output. An input tag at sample n comes out once on every output, on symbol floor(n / sps).
 */
class SPARSE_EQ_API equalizer : virtual public gr::block
{
public:
    //! Safe from any thread. \throws std::invalid_argument if the design does not fit the block
    virtual void set_taps(const equalizer_design& design) = 0;

    //! \param phase_bandwidth the noise bandwidth that the carrier, gain and timing loops start
    //!        from, as a share of the symbol rate, 0 to 0.02. 0 turns them off.
    virtual void set_phase_bandwidth(double phase_bandwidth) = 0;

    /*!
     * \brief Adapts the active taps between designs by normalized block LMS. After each 32 symbols,
     *
     *     w <- w - mu / K * sum of e conj(v) / P,    mu = step_size / (1 + 32 step_size / 1.5)
     *
     * with e the decision error, v a tap's input, P the inputs' mean power and K the active taps.
     *
     * \param step_size 0 to 1; 0 turns it off
     */
    virtual void set_step_size(double step_size) = 0;
};

//! Runs the feedforward filters alone.
class SPARSE_EQ_API linear_equalizer : virtual public equalizer
{
public:
    using sptr = std::shared_ptr<linear_equalizer>;

    /*!
     * \param n_rx antennas, 1 to 8
     * \param n_tx streams, 1 to 8
     * \param sps samples per symbol, 1 to 16
     * \param constellation at any scale, 2 to 4096 points. Without one there are no decisions, so
     *        no loops and no adaptation.
     * \param phase_bandwidth as a share of the symbol rate, 0 to 0.02; see set_phase_bandwidth()
     * \param step_size 0 to 1; see set_step_size()
     */
    static sptr make(int n_rx = 1, int n_tx = 1, int sps = 1,
                     const gr::digital::constellation_sptr& constellation = nullptr,
                     double phase_bandwidth = default_phase_bandwidth, double step_size = 0);
};

//! Feeds back its decisions, across streams too, and known training in their place.
class SPARSE_EQ_API decision_feedback_equalizer : virtual public equalizer
{
public:
    using sptr = std::shared_ptr<decision_feedback_equalizer>;

    /*!
     * \param constellation at any scale, 2 to 4096 points
     * \param n_rx antennas, 1 to 8
     * \param n_tx streams, 1 to 8
     * \param sps samples per symbol, 1 to 16
     * \param phase_bandwidth as a share of the symbol rate, 0 to 0.02; see set_phase_bandwidth()
     * \param step_size 0 to 1; see set_step_size()
     */
    static sptr make(const gr::digital::constellation_sptr& constellation, int n_rx = 1,
                     int n_tx = 1, int sps = 1, double phase_bandwidth = default_phase_bandwidth,
                     double step_size = 0);
};

} // namespace gr::sparse_eq
