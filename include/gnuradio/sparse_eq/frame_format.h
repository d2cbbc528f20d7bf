// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/api.h>
#include <gnuradio/sparse_eq/complex_array.h>

#include <vector>

namespace gr::sparse_eq
{

//! Known symbols at `offset` in the frame, and again every `period` symbols, `count` times in all.
struct training_run {
    complex_array<2> symbols; //!< [n_tx, length]: 1 to 8 streams, 1 to 65536 symbols
    int offset = 0;           //!< symbols from the frame's start, 0 or more
    int period = 0; //!< symbols from one start to the next: at least the length, if it repeats
    int count = 1;  //!< 1 or more; in an open frame, 0 repeats without end
};

/*!
 * \brief Unknown symbols with a constellation of their own, such as a header.
 *
 * They fill `length` symbols at `offset` in the frame, and again every `period` symbols, `count`
 * times in all. Training may lie within a segment, but another segment may not.
 */
struct segment {
    std::vector<complex_t> constellation; //!< 2 to 4096 points
    int offset = 0;                       //!< symbols from the frame's start, 0 or more
    int length = 0;                       //!< symbols, 1 or more
    int period = 0;                       //!< as in training_run
    int count = 1;                        //!< as in training_run
};

/*!
 * \brief What transmitter and receiver agree on.
 *
 * Training that lies on the constellation's points keeps its level relative to them. Any other
 * training is taken to have the payload's mean power, whatever scale it is written in. The same
 * holds for each segment's constellation.
 *
 * The symbol sent at place k of a frame, n symbols after the transmitter started, is
 * (x[k] scrambling[k] + pilot) exp(2 pi j rotation n). The receiver gives x.
 */
struct frame_format {
    //! Frames are found by the longest unbroken stretch of these. With none, the link is blind.
    std::vector<training_run> training;
    //! Symbols in a frame, training included, up to 2^24. 0 makes an open frame, which runs until
    //! the signal ends or the next training comes.
    int frame_length = 0;
    //! Symbols from the earliest echo to the latest, 0 to 1000.
    int max_delay_spread = 0;
    //! The payload's 2 to 4096 points, at any scale. May be empty where no decisions are made.
    std::vector<complex_t> constellation = {};
    //! Where the payload has other points. At most 256 different constellations.
    std::vector<segment> segments = {};
    //! Other training that a frame may have in the same places, numbered from 1. At most 15.
    std::vector<std::vector<training_run>> alternatives = {};
    //! In cycles per symbol, -0.5 to 0.5: 0.25 for pi/2-BPSK and GMSK, 0.125 for pi/4-QPSK.
    double rotation = 0;
    //! Factors of magnitude 1. They start anew with each frame, and repeat if it is longer.
    std::vector<complex_t> scrambling = {};
    //! A constant added to every symbol, on the constellation's scale and at most at its RMS level.
    complex_t pilot = 0;
};

/*!
 * \brief Unit-power QPSK training, [n_tx, length], with low correlation within and across streams.
 *
 * The same arguments give the same symbols in every release and on every machine.
 *
 * \param length symbols, 1 to 65536
 * \param n_tx streams, 1 to 8
 * \param seed any; each gives other symbols
 */
SPARSE_EQ_API complex_array<2> make_training(int length, int n_tx = 1, unsigned seed = 0);

} // namespace gr::sparse_eq
