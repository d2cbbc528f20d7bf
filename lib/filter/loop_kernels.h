// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/fir_kernels.h"
#include "filter/slicer.h"

//! Kernels of the carrier loop and the adaptation, which both look at one block of symbols at a
//! time.
namespace gr::sparse_eq::kernels
{

constexpr int loop_block = 32;

//! output = input * the phasor of its block. Reads, but does not write, up to a vector past the
//! count.
void rotate(const sample_t* input, const sample_t* phasors, sample_t* output, int count);

//! Sums over a block, of the feedforward output f and the error e = soft - decided symbol.
struct block_sums {
    sample_t powers;      //!< |f|^2 + j |e|^2
    sample_t correlation; //!< e conj(f)

    float power() const { return powers.real(); }
    float error() const { return powers.imag(); }
    void add(const block_sums& other, float weight)
    {
        powers += weight * other.powers;
        correlation += weight * other.correlation;
    }
};

void measure_blocks(const sample_t* filtered, const sample_t* soft, const sample_t* decisions,
                    const slicer& constellation, block_sums* sums, int blocks);

//! errors = (soft - aim * decided symbol) * conj(phasor). Passed by value, `phasor` stalls the
//! call.
void decision_errors(const sample_t* soft, const sample_t* decisions, const slicer& constellation,
                     float aim, const sample_t& phasor, sample_t* errors);

//! gradient[i] = sum over the block of errors * conj(tap i's input). Returns the inputs' energy.
//! The gradient needs room for tap_count rounded up to a multiple of 8.
float correlate_errors(const sample_t* input, const tap* taps, int tap_count,
                       const sample_t* errors, sample_t* gradient);

} // namespace gr::sparse_eq::kernels
