// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/sparse_eq/api.h>
#include <gnuradio/sparse_eq/front_end_options.h>

namespace gr::sparse_eq
{

/*!
 * \brief Samples at any rate in, the receiver's input out: blanks clicks, mixes down, applies the
 * matched filter and resamples.
 *
 * It adds no delay: output n lies at time n / output_rate(). Tags keep their time, and "rx_time",
 * "rx_rate", "rx_freq" and "packet_len" are converted. A burst that is marked by "packet_len",
 * "rx_eob" or "tx_eob" comes out whole without waiting for the next.
 */
class SPARSE_EQ_API front_end : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<front_end>;

    //! \param options the rates, the pulse and the carrier
    static sptr make(const front_end_options& options);

    //! Output samples in a symbol.
    virtual int sps() const = 0;
    //! In Hz.
    virtual double output_rate() const = 0;
};

} // namespace gr::sparse_eq
