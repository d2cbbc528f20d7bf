// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/sparse_eq/frame_format.h>

namespace gr::sparse_eq
{

/*!
 * \brief Lays n_tx streams of payload symbols into frames, around the training.
 *
 * Payload passes unchanged, with its tags. Training is sent at the level of the frame's
 * constellation, or at unit power if it has none. A frame begins only once its payload does.
 */
class SPARSE_EQ_API framer : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<framer>;

    /*!
     * \param frame where the training goes, and how long a frame is
     * \param gap zeros after each frame, 0 to 2^24 symbols
     * \param start_tag if not empty, the key of a tag on each frame's first symbol. Its value
     *        is frame_length + gap, so it can serve as a length tag.
     * \param pad when the input ends within a frame, fill it up with random points of the
     *        constellation, or with zeros if there is none. Otherwise that frame is cut short.
     */
    static sptr make(const frame_format& frame, int gap = 0, const std::string& start_tag = "",
                     bool pad = false);
};

} // namespace gr::sparse_eq
