// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/decision_quality.h"
#include "filter/loop_kernels.h"
#include "support/trend_covariance.h"

#include <optional>

namespace gr::sparse_eq
{

//! A second-order phase-locked loop that steps once a symbol.
struct symbol_loop {
    std::complex<double> phasor = 1; //!< what to multiply the next symbol by; it holds the gain too
    double phase = 0;                //!< -arg(phasor), unwrapped
    double frequency = 0;            //!< radians a symbol
    double step_size = 0;            //!< share of a phase error that is taken out at once

    // Sums over the present block.
    double phase_sum = 0;
    double sensitivity = 0; //!< of the phase to the step size, up to a factor
    double gradient = 0;
    double lead_power = 0;
    double sensitivity_power = 0;

    //! A symbol's phase error `lead` turns the phasor back by frequency + this * lead.
    double angle_per_lead() const { return step_size + step_size * step_size / 8; }

    //! Keeps the books on a turn that the caller has made.
    void record(double lead, double angle)
    {
        phase_sum += phase;
        gradient += lead * sensitivity;
        lead_power += lead * lead;
        sensitivity_power += sensitivity * sensitivity;
        sensitivity += lead - step_size * sensitivity;
        frequency += step_size * step_size / 8 * lead;
        phase += angle;
    }

    void jump(double radians, double gain)
    {
        phase += radians;
        phasor *= std::polar(1 / gain, -radians);
    }
};

/*!
 * Follows the carrier's phase, frequency and gain from the decisions, at a bandwidth of its own
 * choice. It judges blocks of symbols.
 *
 *                  the phase leaves its line, or a block's error leaps
 *      COASTING  ------------------------------------------------------>  FOLLOWING
 *                <------------------------------------------------------      |
 *         ^         1024 symbols on one line, or 4 blocks on the last one     | 4 blocks of
 *         |                                                                   | garbage
 *         +------------------------------  LOST  <----------------------------+
 *              a block with a usual error
 *
 * Coasting, it runs on a Kalman fit of a straight line, so its phasors are known ahead and the
 * decisions can run in vector lanes. Following, it corrects at every symbol, and adapts its step
 * size until the phase errors are white (Benveniste, Metivier and Priouret, Adaptive Algorithms and
 * Stochastic Approximations, ch. 4). Lost, it holds the last good course.
 */
class carrier_loop
{
public:
    //! What was taken out of the symbols: gain * exp(j (phase + frequency k)).
    struct correction {
        double phase, frequency, gain;
    };

    //! The noise bandwidth to start from, as a share of the symbol rate. 0 holds phase and gain.
    void set_bandwidth(double bandwidth);
    bool enabled() const { return d_first_step > 0; }

    //! The taps promise this error variance, at this power of the feedforward output.
    void set_link(const decision_quality& quality, double variance, double power);
    //! The taps now hold the carrier as it was measured on so many symbols.
    void restart(int training_length);
    //! Forgets how restless the last link was.
    void forget() { d_following = false; }
    //! The caller takes the correction over, so the next phasor is 1.
    correction hand_over(double frequency_share);

    bool following() const { return d_following; }
    bool is_restless() const { return d_following && d_state.step_size > d_first_step; }
    symbol_loop& state() { return d_state; }
    //! For the present block, unless following.
    sample_t phasor() const { return sample_t(d_state.phasor * d_half_advance); }
    //! Blocks, the present one included, whose phasors are fixed unless end_block() says otherwise.
    int blocks_foreseen() const;
    void foresee(sample_t* phasors, int blocks) const;

    //! Whether a block's error has leapt, so that other gains and phases are worth a try on it.
    bool is_surprised(const kernels::block_sums& sums, int count) const
    {
        return has_leapt(sums, count) && d_reliability > 0.75 &&
               (d_lost_blocks < 4 || d_lost_blocks % 32 == 0);
    }
    double usual_error() const { return d_usual_error; }
    int lost_blocks() const { return d_lost_blocks; }
    //! The loop as it stood at the block's start, opened as wide as the noise allows.
    symbol_loop widened() const;
    //! The block has been run again, and left the loop like this.
    void adopt(const symbol_loop& state);
    //! The root of a block's power over what the taps promise.
    double level(const kernels::block_sums& sums, int count) const;

    //! Takes a block's sums, averaged over the streams. Returns whether what was foreseen holds.
    bool end_block(const kernels::block_sums& sums, int count);

private:
    //! At the start of the present block. Variances count in those of one symbol's phase.
    struct phase_line {
        double phase = 0;
        double slope = 0;
        trend_covariance covariance{1, 0, 1};
        int age = 0; //!< symbols

        double at(double symbols) const { return phase + slope * symbols; }
    };

    bool has_leapt(const kernels::block_sums& sums, int count) const;
    void assess();
    bool watch_line(double measured, int count);
    void adapt_step_size(int count);
    void try_former_line(double measured, int count);
    void bend();
    void coast();
    void set_advance();

    const decision_quality* d_quality = nullptr;
    double d_first_step = 0;
    double d_variance = 1;
    double d_power = 1;
    double d_promised_error = 1;
    double d_usual_error = 0; //!< 0 until a block has been seen
    double d_reliability = 1;

    symbol_loop d_state;
    symbol_loop d_block_start;
    std::complex<double> d_advance = 1;
    std::complex<double> d_half_advance = 1;
    bool d_following = false;
    int d_coast_left = 0; //!< symbols
    int d_lost_blocks = 0;
    // The course after the last block with a usual error, carried on to the present one.
    double d_good_phase = 0;
    double d_good_frequency = 0;
    double d_good_step = 0;

    phase_line d_line;
    //! That garbage interrupted. The loop goes back to it if the phase does.
    std::optional<phase_line> d_former_line;
    bool d_left_former_line = false; //!< so that garbage no longer falls back on it
    int d_agreeing_blocks = 0;       //!< with the former line
    double d_phase_drift = 0;        //!< smoothed distance of the measurements from the course
    double d_gain_drift = 0;
};

} // namespace gr::sparse_eq
