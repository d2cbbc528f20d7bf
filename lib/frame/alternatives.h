// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frame/frame_layout.h"

namespace gr::sparse_eq
{

//! The layout's own training and its alternatives.
inline int trainings_of(const frame_layout& layout)
{
    return static_cast<int>(layout.alternatives.size()) + 1;
}

inline const std::shared_ptr<const known_symbols>& training_of(const frame_layout& layout,
                                                               int alternative)
{
    return alternative > 0 ? layout.alternatives.at(alternative - 1) : layout.known;
}

//! The layout of those frames that have this alternative's training. 0 is the layout's own.
frame_layout with_alternative(frame_layout layout, int alternative);

//! Refuses alternatives that an unknown channel could turn into each other.
void check_alternatives(const frame_layout& layout);

} // namespace gr::sparse_eq
