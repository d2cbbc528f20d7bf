// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/known_symbols.h"

#include <gnuradio/sparse_eq/frame_format.h>

#include <memory>

namespace gr::sparse_eq
{

constexpr std::size_t most_constellations = 256;

//! Known symbols with no payload between them. `first` counts known symbols.
struct stretch {
    int first;
    int length;
};

std::vector<stretch> stretches_of(const known_symbols& known);
//! [n_tx, length]
complex_array<2> symbols_of(const known_symbols& known, int first, int length);

//! Symbols [begin, end) of a frame, whose unknown ones come from constellations[constellation].
struct payload_segment {
    int begin;
    int end;
    int constellation;
};

//! A frame format, checked, with its runs merged and everything scaled to unit payload power.
struct frame_layout {
    //! Exported so that the bindings can check a format as it is made.
    SPARSE_EQ_API explicit frame_layout(const frame_format& format);

    //! The symbols that `known` and `segments` describe.
    int span() const { return frame_length > 0 ? frame_length : repeat_from + repeat_period; }

    int n_tx = 0;
    //! 0 in an open frame, which goes on from symbol span() as it did from repeat_from.
    int frame_length;
    int repeat_from = 0;
    int repeat_period = 0;
    int max_delay_spread;
    std::shared_ptr<const known_symbols> known;
    std::vector<sample_t> constellation;
    //! Root mean square of the constellation as it was given.
    double payload_level = 1;
    //! The payload's comes first, even if it is empty. No two are the same.
    std::vector<std::vector<sample_t>> constellations;
    //! Sorted, and none overlap. Elsewhere the constellation is the first.
    std::vector<payload_segment> segments;

    //! Training that a frame may have in place of `known`: alternative 1, 2 and so on.
    std::vector<std::shared_ptr<const known_symbols>> alternatives;

    // See modulation.h.
    double rotation = 0;
    std::vector<sample_t> scrambling;
    sample_t pilot = 0;

    //! The longest unbroken stretch of training, by which frames are found: [n_tx, length].
    //! A blind link has none.
    complex_array<2> sync_word;
    int sync_word_offset = 0;
    //! Whether another stretch is as long, and so might be taken for it.
    bool sync_word_has_twin = false;
};

} // namespace gr::sparse_eq
