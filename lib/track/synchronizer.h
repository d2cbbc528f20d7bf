// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/sample_queue.h"
#include "track/link_course.h"

namespace gr::sparse_eq
{

//! Undoes a link's course: takes out tones, carrier and gain, and resamples to the symbol clock.
//! It keeps nothing but scratch space, so any stretch can be read again on another course.
class synchronizer
{
public:
    explicit synchronizer(int sps) : d_sps(sps) {}

    //! Writes `count` symbol periods from `first` on, to branch antenna * sps + phase.
    void read(const sample_queue& queue, const link_course& course, int first, int count,
              sample_t* branches, int stride);

private:
    int d_sps;
    std::vector<sample_t> d_samples;
    std::vector<sample_t> d_branches;
};

} // namespace gr::sparse_eq
