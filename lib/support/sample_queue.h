// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"

#include <vector>

namespace gr::sparse_eq
{

//! Recent samples of every antenna, by their index in the stream, with broken values zeroed.
class sample_queue
{
public:
    explicit sample_queue(int n_rx) : d_samples(n_rx) {}

    int n_rx() const { return static_cast<int>(d_samples.size()); }
    //! Index of the first sample that has not come yet.
    std::int64_t end() const { return d_end; }
    bool finished() const { return d_finished; }
    //! Whether everything before this index can be read.
    bool reaches(std::int64_t index) const { return d_finished || index <= d_end; }

    void push(const sample_t* const* inputs, int count);
    //! From here on the stream reads as zeros.
    void finish() { d_finished = true; }
    //! Undoes that, for a stream that only paused.
    void reopen() { d_finished = false; }
    void discard_before(std::int64_t index) { d_keep_from = std::min(index, d_end); }

    //! Copies every stride-th sample from `first` on. Before and after the stream, those are zero.
    void read(int antenna, std::int64_t first, int count, int stride, sample_t* output) const;
    const sample_t* at(int antenna, std::int64_t index) const
    {
        return d_samples[antenna].data() + (index - d_first);
    }

private:
    std::vector<std::vector<sample_t>> d_samples;
    std::int64_t d_first = 0;
    std::int64_t d_end = 0;
    std::int64_t d_keep_from = 0;
    bool d_finished = false;
};

} // namespace gr::sparse_eq
