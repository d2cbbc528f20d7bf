// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/design.h>

/*!
 * A widely linear equalizer is the strictly linear one of an augmented link (Picinbono and
 * Chevalier, IEEE Trans. Signal Processing 43(8), 1995), which every design method can work on:
 *
 *     complex symbols   antennas y, then conj(y)      streams x, then conj(x)
 *     real symbols      antennas Re(y), then Im(y)    streams x
 */
namespace gr::sparse_eq
{

bool is_improper(const channel_model& model);
bool has_conjugate_taps(const equalizer_design& design);
inline bool is_widely_linear(const equalizer_design& design)
{
    return design.real_symbols || has_conjugate_taps(design);
}

//! \throws std::invalid_argument if the improper members do not fit the rest
channel_model augmented(const channel_model& improper);
design_options augmented(design_options options, const channel_model& improper);
//! The same taps on the augmented link of real symbols, or of complex ones.
equalizer_design augmented(const equalizer_design& design, bool real_symbols);

//! A design for the augmented link, as one for the link itself.
equalizer_design reduced(const equalizer_design& design, bool real_symbols);

//! Nonzero taps of each stream, in all of its filters.
SPARSE_EQ_API std::vector<int> count_active_taps(const equalizer_design& design);

//! Parts of check_model() and check_design().
void check_improper_members(const channel_model& model);
void check_conjugate_taps(const equalizer_design& design);

} // namespace gr::sparse_eq
