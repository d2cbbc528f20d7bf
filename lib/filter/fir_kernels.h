// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"

#include <cstddef>
#include <vector>

//! Vector kernels on streams. An output's bits never depend on where a call begins or ends.
namespace gr::sparse_eq::kernels
{

struct tap {
    std::ptrdiff_t offset; //!< from the present symbol, in a branch_store
    sample_t weight;
};

//! output[k] = sum of tap.weight * input[k + tap.offset]
void sparse_fir(const sample_t* input, const tap* taps, int tap_count, sample_t* output, int count);

//! Any order is right, but in this one pairs of taps share their loads.
void order_for_speed(std::vector<tap>& taps);

//! Deals `count` whole symbols of sanitized samples out to sps branches.
void split_phases(const sample_t* input, int sps, sample_t* branches, int branch_stride, int count);

//! sum = a * b, or with `accumulate`, sum += a * b. The count is a multiple of 8.
void multiply_spectra(const sample_t* a, const sample_t* b, sample_t* sum, int count,
                      bool accumulate);

//! Floats in a vector of the target in use.
int vector_width();

} // namespace gr::sparse_eq::kernels
