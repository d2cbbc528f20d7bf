// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/blind_search.h"
#include "front_end/click_blanker.h"
#include "receive/blind_track.h"

namespace gr::sparse_eq
{

/*!
 * Samples in, symbols out, with no training.
 *
 *     searching --a block locks--> walking back --the lock holds--> following
 *         ^                             |                               |
 *         +---------it does not---------+------the signal is lost-------+
 *
 * To walk back, a tracked_link runs through the samples in reverse from that block until it loses
 * lock, which is where the signal began. Its last decisions there train the link that goes forward.
 */
class blind_receiver
{
public:
    /*!
     * The layout has no known symbols. Its frames are only pieces, and the one that a lock ends in
     * is filled up with zeros. With a frame_length of 0, pieces have 4096 symbols and none is
     * filled.
     */
    blind_receiver(const frame_layout& layout, const receiver_options& options);
    blind_receiver(const blind_receiver&) = delete;
    blind_receiver& operator=(const blind_receiver&) = delete;

    // As in frame_receiver, except that a burst which may not have ended is taken to go on.
    void set_limits(double max_loss_db, std::optional<int> max_taps);
    void push(const sample_t* const* inputs, int count);
    void finish();
    void end_burst(bool surely);
    void mark_gap(std::int64_t sample);
    const received_chunk* next();
    std::exception_ptr take_failure() { return std::exchange(d_failure, nullptr); }
    std::int64_t settled() const;

    //! Why there is no lock: once for the lack of a signal, and once for one that is of no use.
    std::optional<std::string> take_notice() { return std::exchange(d_notice, std::nullopt); }

private:
    std::optional<std::int64_t> next_break() const;
    int margin() const { return d_layout.max_delay_spread / 2 + 8; }
    bool search();
    void note(blind_verdict verdict);
    void start_from(const blind_result& found);
    std::optional<blind_result> walk_back(const blind_result& found) const;
    bool follow();
    void release(std::int64_t limit);
    void end_lock();
    void fill_frame(int index);

    frame_layout d_layout;
    receiver_options d_options;
    int d_piece;
    click_blanker d_blanker;
    sample_queue d_queue;
    blind_search d_search;
    std::deque<std::int64_t> d_gaps;
    bool d_is_paused = false;
    //! No lock reaches back before this symbol of the input.
    std::int64_t d_floor = 0;

    std::optional<blind_track> d_track;
    std::deque<held_chunk> d_in_doubt;
    std::deque<held_chunk> d_ready;
    held_chunk d_given;
    std::int64_t d_revision = 0; //!< counts on from lock to lock
    std::int64_t d_released = 0; //!< symbols of this lock

    std::optional<blind_verdict> d_noted;
    std::optional<std::string> d_notice;
    std::exception_ptr d_failure;
};

} // namespace gr::sparse_eq
