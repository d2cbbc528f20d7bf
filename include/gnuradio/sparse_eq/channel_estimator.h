// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/sparse_eq/frame_format.h>

namespace gr::sparse_eq
{

/*!
 * \brief Finds each frame's training and tags the channel that it came through.
 *
 * Takes n_rx streams of matched-filtered samples at any level and gives them out again, item for
 * item, with carrier offset and DC removed. Output 0 gets the tags "sparse_eq_frame" and
 * "sparse_eq_channel" where a frame starts, on a multiple of sps. Each estimate also leaves by the
 * message port "channel". Other tags keep their port and sample.
 */
class SPARSE_EQ_API channel_estimator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<channel_estimator>;

    /*!
     * \param frame its training and max_delay_spread are used; frame_length may be 0, for unknown
     * \param n_rx antennas, 1 to 8
     * \param sps samples per symbol, 1 to 16
     * \param start_tag if not empty, training is sought only near tags of this key, such as
     *        "corr_est". They must lie within max_delay_spread + 4 symbols of its start.
     * \param max_carrier_offset how far to search, as a share of the symbol rate, 0 to 0.25
     * \param sample_rate in Hz, to tell gaps from "rx_time" tags; 0 reads it from "rx_rate" tags
     * \throws std::invalid_argument if the training cannot identify the channel
     */
    static sptr make(const frame_format& frame, int n_rx = 1, int sps = 1,
                     const std::string& start_tag = "", double max_carrier_offset = 0.02,
                     double sample_rate = 0);
};

} // namespace gr::sparse_eq
