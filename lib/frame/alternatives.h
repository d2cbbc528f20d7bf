// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frame/frame_layout.h"

namespace gr::sparse_eq
{

//! The layout of those frames that have this alternative's training. 0 is the layout's own.
frame_layout with_alternative(frame_layout layout, int alternative);

//! Refuses alternatives that an unknown channel could turn into each other.
void check_alternatives(const frame_layout& layout);

} // namespace gr::sparse_eq
