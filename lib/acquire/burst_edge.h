// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/blind_start.h"

namespace gr::sparse_eq
{

//! The most decisions that symbols_past_end() finds.
constexpr int longest_overrun = 32;

/*!
 * How many of the last decisions were never sent. Feedback goes on making likely symbols when a
 * signal has ended, but their echoes are not in the samples. The channel is fitted to the earlier
 * decisions, and the end is put where it leaves the least residual. With too few for that, it is 0.
 */
int symbols_past_end(const sample_queue& queue, const blind_result& last, const blind_link& link);

} // namespace gr::sparse_eq
