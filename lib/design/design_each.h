// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/design.h>

namespace gr::sparse_eq
{

//! How near the dense optimum, which losses are counted from, is to be found: to a part in 1e8, or
//! in about 1e4, which is less than any estimate of the channel errs by.
enum class precision { exact, rough };

class task_pool;

struct design_means {
    precision wanted = precision::exact;
    task_pool* pool = nullptr; //!< that shares out the streams of a large design
};

//! design() for several settings that share their spans, sps and delay, factorizing only once.
//! Exported for the studies, but no part of the public interface.
SPARSE_EQ_API std::vector<equalizer_design> design_each(const channel_model& model,
                                                        const std::vector<design_options>& settings,
                                                        const design_means& means = {});

} // namespace gr::sparse_eq
