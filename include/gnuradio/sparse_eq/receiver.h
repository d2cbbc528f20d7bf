// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/sparse_eq/frame_format.h>
#include <gnuradio/sparse_eq/receiver_options.h>

namespace gr::sparse_eq
{

/*!
 * \brief The whole job in one block: finds frames, follows the channel, redesigns and equalizes.
 *
 * Takes n_rx streams of matched-filtered samples. Gives out soft symbols for each transmit stream:
 * whole frames, one after another, training included, and nothing between bursts. Between trainings
 * it learns the channel from its own decisions. What is left of a frame that lost samples is zeros.
 *
 * Every output carries the tags "sparse_eq_frame", "sparse_eq_lock", "noise_variance" and
 * "rx_time"; output 0 also "sparse_eq_channel" and "sparse_eq_taps". The message ports "channel"
 * and "design" repeat those two for displays.
 */
class SPARSE_EQ_API receiver : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<receiver>;

    //! \param frame needs a constellation
    //! \param options the input, the loss limit and the search
    static sptr make(const frame_format& frame, const receiver_options& options = {});

    //! \param max_loss_db allowed MSE above the dense equalizer's, in dB, 0 or more
    virtual void set_max_loss_db(double max_loss_db) = 0;
    //! \param max_taps budget of one stream, 1 or more; empty for none
    virtual void set_max_taps(std::optional<int> max_taps) = 0;
};

} // namespace gr::sparse_eq
