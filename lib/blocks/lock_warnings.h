// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/frame_finder.h"

#include <gnuradio/logger.h>

namespace gr::sparse_eq
{

//! A block that has gone this long without lock or taps says so.
constexpr int symbols_before_warning = 1 << 18;

class no_lock_warning
{
public:
    void watch(gr::logger& logger, std::int64_t symbols_without_lock)
    {
        if (symbols_without_lock > symbols_before_warning && !d_said) {
            d_said = true;
            logger.warn("no frame in the last {} symbols. If there is a signal, check the "
                        "training, sps, max_carrier_offset and whether the spectrum is mirrored",
                        symbols_before_warning);
        }
    }

private:
    bool d_said = false;
};

inline void warn_of_short_training(gr::logger& logger, const frame_finder& finder)
{
    if (finder.is_hard_to_find()) {
        logger.warn("the training is too short to be told from chance in a continuous stream: "
                    "lengthen it, or give a frame_length of at most 65536 so that frames can be "
                    "judged together");
    }
}

} // namespace gr::sparse_eq
