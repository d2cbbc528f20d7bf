// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/sparse_eq/api.h>
#include <gnuradio/sparse_eq/channel_impairments.h>
#include <gnuradio/sparse_eq/complex_array.h>

namespace gr::sparse_eq
{

/*!
 * \brief Multipath and noise for simulation: n_tx streams of symbols in, n_rx of samples out.
 *
 *     y[r][n] = sum over t, k of channel(r, t, n - k * sps) * x[t][k] + noise
 *
 * The seed fixes the output. A tag on symbol k goes to every output, at sample k * sps.
 */
class SPARSE_EQ_API mimo_channel : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<mimo_channel>;

    /*!
     * \param channel [n_rx, n_tx, length], one tap a sample: 1 to 8 antennas and streams, 1 to
     *        16384 taps
     * \param noise_variance power of the white noise in one sample, 0 or more
     * \param sps samples per symbol, 1 to 16
     * \param seed of the noise and the fading
     * \param impairments offsets, fading and the pulse
     */
    static sptr make(const complex_array<3>& channel, double noise_variance = 0, int sps = 1,
                     unsigned seed = 0, const channel_impairments& impairments = {});

    //! \param noise_variance power of the white noise in one sample, 0 or more
    virtual void set_noise_variance(double noise_variance) = 0;
};

} // namespace gr::sparse_eq
