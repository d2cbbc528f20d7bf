// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/block_filter.h"
#include "acquire/constellation_shape.h"

#include <string>

//! Whether equalized symbols are what a transmitter of this constellation sent. A small distance
//! to the nearest point does not show that: a tone, or QPSK taken for 16-QAM, has one too.
namespace gr::sparse_eq
{

//! Why there is no lock, from the least signal found to the most.
enum class blind_verdict {
    too_short,
    silence,
    gaussian,
    predictable,
    off_the_points,
    uneven_use,
    carrier_too_far,
    too_few_streams,
    locked
};

//! The cause, and what to check, for the log.
std::string explanation(blind_verdict verdict);

/*!
 * Tests one stream of soft symbols.
 * \param error_limit  on the mean squared error, as a share of the shape's unlocked_error()
 * \param lags         over which the decisions must be uncorrelated
 */
blind_verdict test_symbols(const complex_vector& soft, const constellation_shape& shape,
                           double error_limit, int lags);

//! Whether a sequence's correlation, and that with its conjugate, stay under a limit or within
//! chance at each lag from 1 on.
bool is_white(const complex_vector& symbols, int lags, double limit = 0.5);

//! Whether two streams of one length carry different data, at any delay up to so many lags.
bool are_distinct(const complex_vector& first, const complex_vector& second, int lags);

} // namespace gr::sparse_eq
