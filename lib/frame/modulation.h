// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frame/frame_layout.h"

//! Between a frame's symbols x and what is sent, (x scrambling + pilot) exp(2 pi j rotation n).
namespace gr::sparse_eq
{

/*!
 * The layout with scrambling worked into its known symbols and constellations. To a receiver that
 * is a plain frame, whose rotation is a known carrier offset and whose pilot is a tone to cancel.
 */
SPARSE_EQ_API frame_layout as_sent(const frame_layout& layout);

//! Whether every symbol of the layout, known or not, is real.
bool has_real_symbols(const frame_layout& layout);

//! Turns symbols at the payload's own level into what is sent, in place.
//! \param index of the first in its frame
//! \param sent symbols since the transmitter started, gaps included
void modulate(const frame_layout& layout, sample_t* symbols, int count, int index,
              std::uint64_t sent);

//! Takes the scrambling out of a receiver's symbols, in place.
void descramble(const frame_layout& layout, sample_t* symbols, int count, int index);

} // namespace gr::sparse_eq
