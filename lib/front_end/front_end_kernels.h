// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"

//! Vector kernels of the front end. An output's bits never depend on where a call begins or ends.
namespace gr::sparse_eq::kernels
{

//! output[k] = sanitized(input[k])
void copy_sanitized(const sample_t* input, sample_t* output, int count);

constexpr int peak_group = 4;
//! The largest power in each of `cells` runs of `cell` samples, a multiple of peak_group.
void peak_powers(const sample_t* input, int cell, float* peaks, int cells);

//! output[k] = input[k] * (phasor * steps[k])
void rotate(const sample_t* input, const sample_t* steps, sample_t phasor, sample_t* output,
            int count);

//! Filters of one length, for evenly spaced fractions of a sample.
struct filter_bank {
    static constexpr int tap_group = 8;
    //! Places in the input are fixed-point numbers with so many bits after the point.
    static constexpr int fraction_bits = 40;

    const sample_t* taps; //!< [phase][length], each real tap in both parts
    int length;           //!< a multiple of tap_group
    int phase_bits;       //!< there are 2^phase_bits phases
};

//! output[k] = sum over i of input[n + i] * taps[phase][i], where n and phase are the whole part
//! and the leading fraction bits of place + k * step.
void polyphase_fir(const sample_t* input, const filter_bank& bank, std::int64_t place,
                   std::int64_t step, sample_t* output, int count);

} // namespace gr::sparse_eq::kernels
