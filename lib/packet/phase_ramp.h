// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "packet/frame_codec.h"

namespace gr::sparse_eq
{

/*!
 * Takes out of a frame the error of its carrier frequency, and returns that in radians a symbol.
 *
 * Near the code's limit a phase loop has too little to go by, and what the training missed of the
 * frequency builds up over the frame. All of the data together still show it. The phase is right
 * at the training's middle m, so there is no ambiguity, and the max-log likelihood estimate is
 *
 *     arg min over w of the sum over k of min over points x of |z[k] exp(-j w (k - m)) - x|^2
 */
double remove_phase_ramp(const packet_layout& layout, const packet_header& header,
                         soft_frame& soft);

} // namespace gr::sparse_eq
