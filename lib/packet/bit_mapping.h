// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"

#include <cstdint>
#include <vector>

namespace gr::sparse_eq
{

//! One bit in each element.
using bit_vector = std::vector<std::uint8_t>;

//! The bits in the index of a point, or 0 if the number of points is no power of two.
int bits_per_symbol(const std::vector<sample_t>& points);

/*!
 * Writes the log-likelihood ratio of each bit of a point's index, most significant first and
 * positive for a 1. Max-log rule (Tosato and Bisaglia, 2002):
 *
 *     LLR = (min over points with a 0 of |z - x|^2 - min over those with a 1) / noise_variance
 *
 * A symbol that is exactly zero or not finite is an erasure, and gives zeros.
 */
void demap(sample_t symbol, float noise_variance, const std::vector<sample_t>& points, float* llrs);

} // namespace gr::sparse_eq
