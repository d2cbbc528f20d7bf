// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/digital/constellation.h>
#include <gnuradio/sparse_eq/receiver.h>

namespace gr::sparse_eq
{

//! Limits of the blind search and of the design.
struct blind_options {
    //! Symbols from the earliest echo to the latest, 0 to 256.
    int max_delay_spread = 16;
    //! Allowed MSE above the dense equalizer's, in dB, 0 or more.
    double max_loss_db = 0.25;
    //! Budget of one stream, both filters together, 1 or more. Left empty, there is none.
    std::optional<int> max_taps = {};
    //! How far off the carrier may be, as a share of the symbol rate, 0 to 0.25. With M-fold
    //! rotational symmetry, offsets are unambiguous only up to 1 / (2 M): 0.125 for QAM.
    double max_carrier_offset = 0.02;
    //! Of the input, in Hz, for "rx_time" tags. 0 reads it from "rx_rate" tags.
    double sample_rate = 0;
    //! Redesign on a worker thread. The output then depends on timing.
    bool live = false;
    //! Symbols at the constellation object's own scale, which GNU Radio's decoders expect, and not
    //! at unit power. "noise_variance" follows; channel and taps stay those for unit power.
    bool scaled = false;
};

/*!
 * \brief The receiver, for a link with no known symbols.
 *
 * Takes matched-filtered samples at any level, with no symbol sync or carrier recovery. Gives out
 * soft symbols at unit mean power while it has lock, from the start of the signal on, and nothing
 * otherwise. The tag "sparse_eq_lock" is true on a lock's first symbol and false on its last.
 *
 * The delay, the phase (up to the constellation's symmetry) and the order of the streams are
 * ambiguous, and fixed within one lock. For pi/4-QPSK, give QPSK: the rotation is taken out.
 *
 * Tags and messages are the receiver's. "sparse_eq_frame" comes every 4096 symbols of a lock.
 */
class SPARSE_EQ_API blind_equalizer : public receiver
{
public:
    using sptr = std::shared_ptr<blind_equalizer>;

    /*!
     * \param constellation  at any scale: PSK, PAM, or QAM of up to 64 points. All of them must
     *                       be sent about equally often, as scrambled data does
     * \param n_rx           antennas, 1 to 8
     * \param n_tx           streams, 1 to n_rx
     * \param sps            samples per symbol, 1 to 16. A clock offset needs 2 or more
     * \param options        limits of the search and of the design
     */
    static sptr make(const gr::digital::constellation_sptr& constellation, int n_rx = 1,
                     int n_tx = 1, int sps = 2, const blind_options& options = {});
};

} // namespace gr::sparse_eq
