// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"

#include <algorithm>

namespace gr::sparse_eq
{

/*!
 * A second-order carrier phase loop that steps once a block of symbols.
 *
 * While the phase keeps to a straight line the loop coasts on a fit of that line, for stretches
 * that double, and only watches the errors. Its turns are then known ahead, so that the decisions
 * can run in lanes. The first sign of a bend puts it back to correcting every block.
 */
class phase_loop
{
public:
    //! Noise bandwidth as a share of the symbol rate; 0 holds the phase.
    void set_bandwidth(double bandwidth);
    bool enabled() const { return d_phase_gain > 0; }

    //! Variance of one block's phase measurement.
    void set_noise(double variance);
    void reset();

    //! What to multiply the present block by.
    sample_t turn() const { return sample_t(d_turn); }
    //! Blocks, the present one included, whose turns are fixed unless update() says otherwise.
    int blocks_foreseen() const { return std::max(d_coast_left, 1); }
    //! Writes the turns of so many blocks.
    void foresee(sample_t* turns, int blocks) const;

    //! Ends a block that led by this many radians. Returns whether what was foreseen still holds.
    bool update(double lead);

private:
    //! Least-squares line through the phases of the blocks since the last bend.
    struct line {
        double count = 0, phase = 0, slope = 0;
        void add(double measured);
    };

    void steer(double phase_change, double frequency);

    double d_phase_gain = 0;
    double d_frequency_gain = 0;
    double d_alarm = 0;

    double d_phase = 0;
    double d_frequency = 0; //!< radians a block
    std::complex<double> d_turn = 1;
    std::complex<double> d_advance = 1;
    line d_line;
    double d_drift = 0; //!< smoothed distance of the measurements from the course in use
    int d_coast_left = 0;
};

} // namespace gr::sparse_eq
