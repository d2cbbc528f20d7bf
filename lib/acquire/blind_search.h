// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/blind_start.h"

#include <deque>
#include <optional>

namespace gr::sparse_eq
{

/*!
 * Chooses the blocks of a stream that a blind start is tried on. From each step in the input's
 * power it tries ever longer ones, since an easy link locks on a short block and a hard one needs
 * a long one. While they fail and the power holds, it rests, which bounds the cost of noise.
 *
 * Positions are in symbols. They depend on the samples alone, not on how those arrive.
 */
class blind_search
{
public:
    //! A signal that begins with no step in power is tried within so many symbols.
    static constexpr int longest_wait = 1 << 16;

    blind_search(blind_link link, int n_rx);

    const blind_link& link() const { return d_link; }
    //! Everything before this has been looked at.
    std::int64_t position() const { return d_position; }
    //! Starts afresh there, as after a lock.
    void restart(std::int64_t position);

    /*!
     * The next block that locks; or nothing, until more samples come or for good. If that lock
     * does not hold, a further call goes on with a longer block.
     * \param end  where the signal is known to break off, if it is. The search stops there.
     */
    std::optional<blind_result> next(const sample_queue& queue, std::optional<std::int64_t> end);

    //! Why a signal, or the lack of one, was last given up on, if one was since the last call.
    std::optional<blind_verdict> take_verdict() { return std::exchange(d_given_up, std::nullopt); }

private:
    struct block {
        std::int64_t first;
        int count;
    };

    std::optional<block> step(const sample_queue& queue);
    std::optional<block> last_chance(std::int64_t end);
    void begin_at(std::int64_t origin);
    double power_at(const sample_queue& queue, std::int64_t position);

    blind_link d_link;
    int d_shortest;
    std::int64_t d_position = 0;
    std::int64_t d_origin = 0; //!< of the present series of blocks
    std::size_t d_rung = 0;    //!< the next of that series
    int d_longest_tried = 0;
    int d_rest = 0;
    std::deque<double> d_powers; //!< of the latest segments since the last step
    std::vector<sample_t> d_segment;
    blind_verdict d_verdict = blind_verdict::too_short; //!< of the longest block of the series
    bool d_is_giving_up = false;
    std::optional<blind_verdict> d_given_up;
};

} // namespace gr::sparse_eq
