// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/sparse_eq/frame_format.h>
#include <gnuradio/sparse_eq/receiver_options.h>

namespace gr::sparse_eq
{

//! How packets are sent. The receiver learns the first two from each packet's header.
struct packet_options {
    //! "bpsk", "qpsk", "8psk", "16qam", "64qam" or "256qam". Empty is the frame's own.
    std::string constellation = {};
    //! "convolutional" (K = 7, rate 1/2) or "none".
    std::string code = "convolutional";
    //! Root mean square of a burst's samples, above 0. Peaks are up to 3 times as high.
    double amplitude = 0.25;
};

/*!
 * \brief Sends each PDU of 1 to 65535 bytes on its port "pdus" as one burst, on n_tx outputs.
 *
 * A burst's first sample has the tags "tx_sob" and "packet_len", and "tx_time" if the PDU's
 * metadata has it. Its last has "tx_eob", and "rx_eob" in the silence before that tells a receiver
 * in the same flowgraph not to wait. Nothing is given out between bursts. Python's
 * packet_transmitter is this block, set up from a waveform.
 */
class SPARSE_EQ_API packet_modulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<packet_modulator>;

    /*!
     * \param frame needs a frame_length and a constellation
     * \param samples_per_symbol from 0.25 to 10000, whole or not
     * \param pulse 1024 values a symbol over an even number of symbols, and one more, so that the
     *        peak is the middle one. Its energy over time in symbols should be 1.
     * \param options what the header announces, and the level
     */
    static sptr make(const frame_format& frame, double samples_per_symbol,
                     const std::vector<float>& pulse, const packet_options& options = {});

    //! PDUs whose last sample has been given out. A sender can pace itself by this.
    virtual std::uint64_t packets_sent() const = 0;
    //! On each output, up to the end of those PDUs.
    virtual std::uint64_t samples_sent() const = 0;
};

/*!
 * \brief Takes n_rx streams of matched-filtered samples, and gives each packet that passes its
 * CRC as a PDU on the port "pdus".
 *
 * The metadata has "snr_db", "carrier_offset" (Hz), "time" (seconds since the first sample),
 * "active_taps", and "rx_time" if the stream has time stamps. The port "symbols" gives equalized
 * symbols for displays. Python's packet_receiver is a front end and this block.
 */
class SPARSE_EQ_API packet_demodulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<packet_demodulator>;

    /*!
     * \param frame the transmitter's
     * \param options as for the receiver block, but sample_rate must be given
     */
    static sptr make(const frame_format& frame, const receiver_options& options);

    //! Packets that passed their CRC.
    virtual std::uint64_t packets_received() const = 0;
    //! Packets of which a header came, but not all of the data.
    virtual std::uint64_t packets_damaged() const = 0;
};

} // namespace gr::sparse_eq
