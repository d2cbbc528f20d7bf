// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "track/link_course.h"

#include <gnuradio/sparse_eq/design.h>

namespace gr::sparse_eq
{

//! From symbol `first` of a chunk on, each stream's error has this power.
struct variance_step {
    int first;
    std::array<float, limits::ports> variance;
};

//! Consecutive symbols of one frame, made with one set of taps. It is filled again for the next.
struct received_chunk {
    std::vector<std::vector<sample_t>> soft; //!< [stream, symbol]
    int index = 0;                           //!< of the first symbol in the frame
    int alternative = 0;                     //!< of the frame's training
    bool gains_lock = false;                 //!< at the first symbol
    bool loses_lock = false;                 //!< at the last
    bool blank = false; //!< zeros that fill up a broken frame; what follows is then not set

    std::vector<variance_step> variances; //!< the first is at symbol 0
    link_course course;                   //!< whose origin is the first symbol
    //! Of the samples once the course is taken out. Both hold until the next chunk is asked for.
    const channel_model* model = nullptr;
    const equalizer_design* taps = nullptr;
    std::int64_t revision = 0; //!< changes whenever the taps do

    int size() const { return static_cast<int>(soft.front().size()); }
};

} // namespace gr::sparse_eq
