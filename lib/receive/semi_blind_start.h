// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/blind_start.h"
#include "receive/rehearsal.h"

#include <gnuradio/sparse_eq/receiver_options.h>

namespace gr::sparse_eq
{

/*!
 * Training that is hardly twice the delay spread finds a frame, but its fit may be too poor for
 * decisions to start from. A long frame's payload is then equalized blind. The training settles
 * the delay and rotation that this leaves open, and the decisions lengthen it for a second fit.
 */
class semi_blind_start
{
public:
    //! The layout must outlive this. Estimates are at most so many symbols long.
    semi_blind_start(const frame_layout& layout, const receiver_options& options,
                     int widest_window);

    //! A better estimate, or else the same. Nothing while it waits for samples.
    std::optional<first_estimate> improve(const first_estimate& found,
                                          const sample_queue& queue) const;

private:
    bool is_needed(const first_estimate& found) const;
    std::optional<first_estimate> refit(const blind_result& blind, int alternative,
                                        const sample_queue& queue) const;

    const frame_layout& d_layout;
    int d_widest_window;
    int d_block;                      //!< symbols
    std::optional<blind_link> d_link; //!< unless the waveform allows no blind start
};

} // namespace gr::sparse_eq
