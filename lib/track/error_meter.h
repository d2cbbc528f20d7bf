// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/decision_stage.h"

namespace gr::sparse_eq
{

//! What is believed of one block of soft symbols.
struct block_verdict {
    enum class kind {
        sound,    //!< and garbage would have shown
        unproven, //!< so noisy that garbage looks the same, or disturbed in part
        garbage,  //!< it has little to do with the constellation
        silence   //!< garbage, with far less power than the channel should give
    };

    int count;
    kind state;
    float decision_weight; //!< for the tracker, from 0 to 1
    float training_weight;
    std::array<float, limits::ports> variance; //!< of each stream's true error
};

/*!
 * Estimates the true error of soft symbols. The distance to the nearest point is no such estimate:
 * garbage reads 10 dB in 16-QAM. So the meter starts from the variance that the taps promise, works
 * out the distance that this would give, and corrects the promise by what it sees, as far as the
 * distance is still sensitive to the variance. A block far above the promise is taken for a mixture
 * of good symbols and garbage, told apart by the share that lies far from every point.
 */
class error_meter
{
public:
    void restart();

    //! Judges consecutive blocks, which were made with one set of taps.
    void judge(const decision_stage& stage, const equalizer_design& taps,
               const block_report* reports, int count, const kernels::stream_pointers& soft,
               const kernels::stream_pointers& decided, bool fading,
               std::vector<block_verdict>& verdicts);

private:
    std::array<double, limits::ports> d_excess{}; //!< true error over the promised
    std::array<double, limits::ports> d_experience{};
    std::array<int, limits::ports> d_garbage_run{}; //!< symbols
};

} // namespace gr::sparse_eq
