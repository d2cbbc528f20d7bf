// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/slicer.h"
#include "support/size_limits.h"

#include <array>

//! The decision loop. Decisions are kept in the slicer's units.
namespace gr::sparse_eq::kernels
{

struct feedback_tap {
    int stream;
    int age;    //!< 1 is the previous symbol
    int offset; //!< from the present symbol, in the branch_store of decisions
    sample_t weight;
};

struct stream_feedback {
    //! On the stream's own previous decision. Only this tap lies on the loop's critical path.
    sample_t newest = 0;
    std::vector<feedback_tap> older;
    //! On conjugated decisions, which only decide_following() applies.
    std::vector<feedback_tap> conjugate;
    //! What the slicer's units add to every soft value.
    sample_t bias = 0;
    //! So many of `older`, from its front, are at least echo_group old.
    int distant = 0;
};

//! Taps of this age or more wait for no decision within a group of so many symbols, so their sums
//! for the whole group can be made in vectors.
constexpr int echo_group = 16;

//! One pointer for each stream.
using stream_pointers = std::array<sample_t*, limits::ports>;

inline stream_pointers advanced(const stream_pointers& pointers, int streams, int symbols)
{
    stream_pointers later{};
    for (int t = 0; t < streams; ++t) {
        later[t] = pointers[t] + symbols;
    }
    return later;
}

//! A stretch of symbols to decide: soft = filtered - feedback, then the nearest point.
struct decision_job {
    const slicer* constellation;
    const stream_feedback* feedback;
    int streams;
    stream_pointers filtered;
    stream_pointers soft;
    sample_t* decisions;             //!< of stream 0 at the first symbol, with the past before it
    int stride;                      //!< between the streams' decisions
    const sample_t* known = nullptr; //!< [symbol, stream], to feed back instead of decisions

    decision_job after(int symbols) const
    {
        return {constellation,
                feedback,
                streams,
                advanced(filtered, streams, symbols),
                advanced(soft, streams, symbols),
                decisions + symbols,
                stride};
    }
};

void decide_serially(const decision_job& job, int count);

//! The distant taps' sums for a group of symbols. `decisions` is at its first one.
void distant_echoes(const stream_feedback& feedback, const sample_t* decisions, sample_t* sums);

/*!
 * The same bits, faster on long stretches with nothing known. Segments run side by side in the
 * vector's lanes, each from a guessed past. Two such loops agree for good once `reach` of their
 * decisions agree. So each lane starts a little early, and a seam where it still differs from the
 * lane before is redone serially until they agree.
 * \param reach the largest age of any tap
 * \param scratch of at least lane_scratch_size() floats
 */
void decide_in_lanes(const decision_job& job, int count, int reach, float* scratch);

constexpr int longest_lane_reach = 512;
//! For each stream: two reaches of sliding past, then one kept from the end of the run-up.
constexpr int lane_scratch_steps = 3 * longest_lane_reach;

constexpr std::size_t lane_scratch_size(int streams)
{
    return std::size_t{lane_scratch_steps} * streams * 32;
}

} // namespace gr::sparse_eq::kernels
