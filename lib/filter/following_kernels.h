// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/carrier_loop.h"
#include "filter/feedback_kernels.h"
#include "filter/improper_detector.h"

#include <limits>

namespace gr::sparse_eq
{

//! How one symbol is decided: it is `known` (one value a stream), or else sliced.
struct symbol_rule {
    const sample_t* known;
    const slicer* constellation;
};

struct following_job {
    kernels::decision_job decisions; //!< whose `filtered` is not yet derotated
    const symbol_rule* rules;
    const float* lead_weights;  //!< of each stream's Im(e conj(f)), for a sum in radians
    const float* error_weights; //!< of each stream's |e|^2
    kernels::stream_pointers rotated;
    sample_t* phasors;
    //! Of each stream, if the taps are widely linear.
    const improper_detector* detectors = nullptr;
    //! With conjugate taps: v as it comes, and room for d. See improper_detector.
    kernels::stream_pointers conjugate{};
    kernels::stream_pointers tangents{};
    float error_limit = std::numeric_limits<float>::infinity();
};

namespace kernels
{

//! The decision loop with the carrier loop inside it, symbol by symbol. With no loop, the phasors
//! are read instead of written. Gives up, and returns false, once the errors add up to the limit.
bool decide_following(const following_job& job, symbol_loop* loop, int count);

} // namespace kernels
} // namespace gr::sparse_eq
