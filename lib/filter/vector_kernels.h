// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"

//! Products of whole vectors of samples, for acquisition and tracking.
namespace gr::sparse_eq::kernels
{

//! Counts that are multiples of this run fastest.
constexpr int vector_granule = 8;

//! a^H b
sample_t dot(const sample_t* a, const sample_t* b, int count);
inline float energy(const sample_t* values, int count) { return dot(values, values, count).real(); }

//! sum += factor * term
void add_scaled(sample_t* sum, const sample_t& factor, const sample_t* term, int count);

//! sums[l] = sum over k of values[k] * conj(pattern[k - l]), for l < lags.
//! The count is a multiple of vector_granule.
void correlate(const sample_t* values, const sample_t* pattern, int count, int lags,
               sample_t* sums);

//! quotient = a / b. It reads and writes up to a vector past the count.
void divide(const sample_t* a, const sample_t* b, sample_t* quotient, int count);

//! output = (input - dc) * ramp * phasor. No output's bits depend on where a call begins or ends.
void modulate(const sample_t* input, const sample_t& dc, const sample_t* ramp,
              const sample_t& phasor, sample_t* output, int count);

//! values[k] *= start * exp(j * frequency * k)
void mix(sample_t* values, int count, std::complex<double> start, double frequency);

//! values[k] += start * exp(j * frequency * k)
void add_tone(sample_t* values, int count, std::complex<double> start, double frequency);

} // namespace gr::sparse_eq::kernels
