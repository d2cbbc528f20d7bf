// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receive/tracked_link.h"

namespace gr::sparse_eq
{

//! An estimate, and the symbols that it was made from.
struct first_estimate {
    channel_estimate estimate;
    int symbols;
};

//! The training fitted again over the window that the last link needed, if that explains more of
//! it. Returns nothing while it waits for samples.
std::optional<first_estimate> widened(const first_estimate& found, const frame_layout& layout,
                                      const sample_queue& queue, int sps, const tracked_link& link);

//! A fit to the start of a long training alone, if the channel has faded during the whole.
first_estimate shortened(const first_estimate& found, const frame_layout& layout,
                         const sample_queue& queue, int sps, int widest_window);

/*!
 * Symbols that come before the sync word need its carrier traced back, further than a short sync
 * word's own estimate of the frequency allows. And a sync word of few symbols for each tap leaves a
 * long frame's start noisy. So the link first runs on from the sync word, unseen, and its decisions
 * lengthen the sync word for a second fit. Returns nothing while it waits for samples.
 */
std::optional<first_estimate> rehearsed(const first_estimate& found, const frame_layout& layout,
                                        const sample_queue& queue, int sps, tracked_link& link);

} // namespace gr::sparse_eq
