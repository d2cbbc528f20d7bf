// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/sparse_eq/frame_format.h>

namespace gr::sparse_eq
{

/*!
 * \brief Drops the training from n_tx streams of equalized frames, and gives out the payload.
 *
 * A frame starts at a "sparse_eq_frame" tag on input 0. Whatever lies between frames is dropped.
 * Each frame's payload is one item of a tagged stream. A frame that the next one cuts short is
 * filled up with zeros. An open frame comes in pieces of whole probe periods. Other tags move to
 * the payload symbol at or after their own.
 */
class SPARSE_EQ_API deframer : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<deframer>;

    /*!
     * \param frame for "soft_bits", its constellations must have 2^n points
     * \param output "symbols" at unit power; "scaled_symbols" at the scale in which the frame's
     *        constellation was given, as GNU Radio's decoders expect them; or "soft_bits": floats,
     *        the log-likelihood ratio of each bit of a point's index, most significant first and
     *        positive for a 1, by the latest "noise_variance" tag
     * \param length_tag key of the tag that gives the number of items in a frame's payload
     */
    static sptr make(const frame_format& frame, const std::string& output = "symbols",
                     const std::string& length_tag = "packet_len");
};

} // namespace gr::sparse_eq
