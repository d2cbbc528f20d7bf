// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/symbol_tests.h"
#include "support/sample_queue.h"

namespace gr::sparse_eq
{

//! What a blind start looks for.
struct blind_link {
    constellation_shape shape;
    int n_tx = 1;
    int sps = 2;
    int max_delay_spread = 16;        //!< symbols
    double max_carrier_offset = 0.02; //!< as a share of the symbol rate
    //! Radians by which each symbol is sent rotated against the last. 0 leaves it to be found.
    double rotation = 0;
};

//! Decisions that can serve as training. Only the verdict has a meaning unless it is `locked`.
struct blind_result {
    blind_verdict verdict = blind_verdict::silence;
    //! [n_tx, count]. Each stream's rotation by the constellation's symmetry is arbitrary.
    complex_array<2> decisions = {};
    //! The symbol of the input on which the echoes of the first decisions are centred.
    std::int64_t position = 0;
    //! Radians a symbol. It includes the steady rotation of pi/4-QPSK or pi/2-BPSK.
    double frequency = 0;
    //! That rotation alone.
    double rotation = 0;
    //! By what share the symbols come later than the samples' clock says.
    double clock_offset = 0;
};

//! The middle of the shortest run of lags that leaves out no clear echo, or else of the strongest
//! run that the delay spread allows.
int middle_of_echoes(const std::vector<double>& power, int delay_spread);

//! The fewest symbols from which a start is worth trying.
int shortest_blind_block(const blind_link& link, int n_rx);

/*!
 * Finds the symbols in a block of the input, with no training. Streams are taken one at a time,
 * and the echoes of each are subtracted before the next is sought, so none is found twice.
 * `first` and `count` are in symbols; the count must be at least shortest_blind_block().
 */
blind_result blind_start(const sample_queue& queue, std::int64_t first, int count,
                         const blind_link& link);

} // namespace gr::sparse_eq
