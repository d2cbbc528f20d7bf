// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/channel_estimate.h"

#include <memory>

namespace gr::sparse_eq
{

struct update_record;

//! Consecutive symbols of one frame, made with one set of taps.
struct received_chunk {
    std::vector<std::vector<sample_t>> soft; //!< [stream, symbol]
    int index = 0;                           //!< of the first symbol in the frame
    bool gains_lock = false;                 //!< at the first symbol
    bool loses_lock = false;                 //!< at the last
    bool blank = false;                      //!< zeros that fill up a broken frame; it has no taps
    channel_estimate estimate;               //!< whose origin is the first symbol
    equalizer_design taps;

    // For the second pass.
    std::shared_ptr<const update_record> record; //!< none if the tracker learnt nothing
    bool new_tracker = false; //!< earlier records are of another estimate or window
    std::vector<sample_t> samples;
    complex_array<2> past; //!< the decisions before it, oldest first
    bool past_was_turned = false;

    int size() const { return static_cast<int>(soft.front().size()); }
};

} // namespace gr::sparse_eq
