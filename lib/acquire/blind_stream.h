// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/blind_carrier.h"
#include "acquire/symbol_tests.h"

namespace gr::sparse_eq
{

//! One transmitted stream, found in a block by a linear equalizer.
struct blind_stream {
    blind_verdict verdict = blind_verdict::gaussian;
    //! Symbol k comes from the samples at k to k + span - 1.
    complex_vector decisions;
    carrier_track carrier;
    double error = 0; //!< mean square, between soft symbols and decisions
    //! By what share the symbols come later than the samples' clock says.
    double clock_offset = 0;
    //! The block as the decisions fit it, with that offset taken out about its middle.
    branches samples;
};

/*!
 * Equalizes by the constant-modulus criterion, recovers the carrier and the clock, and then refits
 * to decisions. If the verdict is `predictable`, the decisions may be the equalized interference
 * itself, with a carrier of 1.
 *
 * \param samples  [antenna * sps + phase][symbol], of zero mean and not all zero
 * \param span     of the equalizer, in symbols
 */
blind_stream extract_stream(const branches& samples, int sps, int span,
                            const constellation_shape& shape);

} // namespace gr::sparse_eq
