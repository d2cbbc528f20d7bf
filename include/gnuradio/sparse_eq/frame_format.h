// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/api.h>
#include <gnuradio/sparse_eq/complex_array.h>

#include <vector>

namespace gr::sparse_eq
{

//! Known symbols at `offset` in the frame, and again every `period` symbols, `count` times in all.
struct training_run {
    complex_array<2> symbols; //!< [n_tx, length]
    int offset = 0;
    int period = 0;
    int count = 1;
};

/*!
 * \brief Unknown symbols with a constellation of their own, such as a header.
 *
 * They fill `length` symbols at `offset` in the frame, and again every `period` symbols, `count`
 * times in all. Training may lie within a segment, but another segment may not.
 */
struct segment {
    std::vector<complex_t> constellation; //!< 2 to 4096 points
    int offset = 0;
    int length = 0;
    int period = 0;
    int count = 1;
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
    //! Frames are found by the longest unbroken stretch of these.
    std::vector<training_run> training;
    //! Symbols in a frame, training included. The estimator also takes 0, for unknown.
    int frame_length = 0;
    //! Symbols from the earliest echo to the latest.
    int max_delay_spread = 0;
    //! The payload's points, at any scale. May be empty where no decisions are made.
    std::vector<complex_t> constellation = {};
    //! Where the payload has other points. At most 256 different constellations.
    std::vector<segment> segments = {};
    //! Other training that a frame may have in the same places, numbered from 1. At most 15.
    std::vector<std::vector<training_run>> alternatives = {};
    //! Turns a symbol, from -0.5 to 0.5: 0.25 for pi/2-BPSK and GMSK, 0.125 for pi/4-QPSK.
    double rotation = 0;
    //! Factors of magnitude 1. They start anew with each frame, and repeat if it is longer.
    std::vector<complex_t> scrambling = {};
    //! On the constellation's scale.
    complex_t pilot = 0;
};

/*!
 * \brief Unit-power QPSK training, [n_tx, length], with low correlation within and across streams.
 *
 * The same arguments give the same symbols in every release and on every machine.
 */
SPARSE_EQ_API complex_array<2> make_training(int length, int n_tx = 1, unsigned seed = 0);

} // namespace gr::sparse_eq
