// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/decision_stage.h"
#include "filter/feedforward_filter.h"
#include "frame/frame_layout.h"
#include "receive/received_chunk.h"

namespace gr::sparse_eq
{

//! Equalizes a chunk from the samples that it carries.
class chunk_equalizer
{
public:
    static constexpr int longest_chunk = 1024;
    //! Symbols before a chunk that its samples begin at.
    static constexpr int lead = 2;

    chunk_equalizer(const frame_layout& layout, int n_rx, const design_options& options);

    //! A chunk's samples are [lane, its own symbols and this many more].
    int extra_symbols() const { return d_extra; }

    //! Fills in chunk.soft.
    void run(received_chunk& chunk);
    //! The latest decisions, [stream, count], oldest first.
    complex_array<2> decisions(int count) const;

private:
    std::shared_ptr<const known_symbols> d_known;
    int d_extra;
    lane_store d_samples;
    feedforward_filter d_filter;
    decision_stage d_decisions;
    std::vector<volk::vector<sample_t>> d_filtered;
};

} // namespace gr::sparse_eq
