// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/blind_start.h"
#include "receive/tracked_link.h"
#include "track/blind_lock.h"

#include <deque>

namespace gr::sparse_eq
{

//! A chunk that keeps the channel and taps that it points to, and so can wait to be judged.
struct held_chunk : received_chunk {
    struct snapshot {
        channel_model model;
        equalizer_design taps;
    };
    std::shared_ptr<const snapshot> owner;
};

//! One lock with no training: a tracked_link that starts from decisions, and the judge of it.
class blind_track
{
public:
    //! Symbols that it would like to start from.
    static int training_length(const blind_link& link);

    /*!
     * The link and the queue must outlive this.
     * \param start  its decisions may be soft. The first few come out again as they are, since
     *               the feedback filter has no past to begin with
     * \throws std::invalid_argument if they repeat, and so cannot identify the channel
     */
    blind_track(const frame_layout& layout, const receiver_options& options, const blind_link& link,
                const sample_queue& queue, const blind_result& start);

    blind_track(const blind_track&) = delete;
    blind_track& operator=(const blind_track&) = delete;

    tracked_link& core() { return d_core; }

    //! The next symbols, or nothing until more samples come. The lock ends at `stop` at the latest.
    std::optional<held_chunk> advance(std::optional<std::int64_t> stop);

    //! If so, vouched() is final.
    bool has_ended() const { return d_lock.has_ended(); }
    //! How many symbols, from the first on, were in lock.
    std::int64_t vouched() const;
    //! The last of those, soft: up to training_length() of them.
    blind_result last_symbols() const;
    //! No symbol of the input before this one will be read again.
    std::int64_t oldest_needed() const;

private:
    //! Where a chunk begins.
    struct mark {
        std::int64_t symbol;   //!< of the lock
        std::int64_t position; //!< of the input, where its echoes are centred
        double frequency;
        double drift;
    };

    blind_track(frame_layout layout, const receiver_options& options, const blind_link& link,
                const sample_queue& queue, blind_result start, const channel_estimate& estimate);

    held_chunk equalize(int count);
    std::vector<bool> silence_in(std::int64_t position, int count);
    void remember(const received_chunk& chunk, std::int64_t position);
    blind_result symbols_before(std::int64_t end) const;

    const blind_link& d_link;
    const sample_queue& d_queue;
    blind_result d_start;
    frame_layout d_layout;
    tracked_link d_core;
    blind_lock d_lock;
    std::int64_t d_count = 0;
    std::int64_t d_length = 0; //!< once it has ended
    std::shared_ptr<const held_chunk::snapshot> d_snapshot;
    std::int64_t d_revision = 0; //!< of that
    int d_middle = 0;            //!< of its echoes, in the window
    double d_power = 0;          //!< of the input, lately
    std::vector<sample_t> d_samples;

    std::deque<mark> d_marks;
    std::vector<std::vector<sample_t>> d_soft; //!< from the first mark on
};

} // namespace gr::sparse_eq
