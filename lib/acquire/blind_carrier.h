// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/block_filter.h"
#include "acquire/constellation_shape.h"

//! Feedforward carrier recovery on a block, with no known symbols. Frequencies are in radians a
//! symbol.
namespace gr::sparse_eq
{

//! Where the sum of the sequences' periodograms peaks, from -pi to pi.
double strongest_line(const branches& sequences);

//! exp(j * frequency * k)
complex_vector phasors(double frequency, int count);

struct carrier_track {
    double frequency = 0; //!< within pi / symmetry of 0
    complex_vector phasors;
    int window = 0; //!< symbols that its phase had to be averaged over, with no decisions
};

//! The carrier of equalized symbols at unit power, up to the constellation's symmetry.
carrier_track recover_carrier(const complex_vector& symbols, const constellation_shape& shape);

//! Corrects the carrier by what is left between symbols that it was taken out of and their
//! decisions, averaged over so many symbols.
void refine_carrier(carrier_track& carrier, const complex_vector& soft,
                    const complex_vector& decisions, int window);

} // namespace gr::sparse_eq
