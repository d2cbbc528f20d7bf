// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "design/dense_solver.h"

namespace gr::sparse_eq
{

//! A delay at which the dense equalizer's MSE is least, or within a hair of it.
int search_delay(const link_statistics& link, int feedback_span, dense_solver& solver);

//! The paper's rules: the middle of the response if linear, the end of the span with feedback.
int paper_delay(const link_statistics& link, int feedback_span);

//! Refuses a delay at which no sample in the span holds anything of the wanted symbols.
void check_delay(const link_statistics& link, int delay);

} // namespace gr::sparse_eq
