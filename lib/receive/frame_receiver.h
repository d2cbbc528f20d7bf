// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "acquire/frame_finder.h"
#include "front_end/click_blanker.h"
#include "receive/header_reader.h"
#include "receive/semi_blind_start.h"
#include "receive/tracked_link.h"

namespace gr::sparse_eq
{

/*!
 * Samples in, frames out.
 *
 *                 a frame is found              the frame's last symbol
 *     SEARCHING ------------------> RUNNING ----------------------------> CLOSING
 *       ^   ^                        |   ^                                 |   |
 *       |   |   lost samples, silence,   +---- the next training is there -+   |
 *       |   |   no taps, another frame                                         |
 *       |   +------ BLANKING <-------+                                         |
 *       |        (zeros to the frame's end)                                    |
 *       +--------------------------- no training follows ----------------------+
 *
 * While its symbols are sound, a running link is not searched, so a preamble inside the payload
 * cannot break it. Garbage starts a search beside it, from the last sound symbol on. If the signal
 * goes on past a frame's end without the training, the search goes back over that frame.
 *
 * An open frame has no last symbol. It is searched all along, and ends at a single zero.
 */
class frame_receiver
{
public:
    frame_receiver(const frame_layout& layout, const receiver_options& options);
    frame_receiver(const frame_receiver&) = delete;
    frame_receiver& operator=(const frame_receiver&) = delete;

    //! The reader must outlive the receiver.
    void set_header_reader(header_reader* reader) { d_reader = reader; }
    void set_limits(double max_loss_db, std::optional<int> max_taps);

    //! Only while next() has nothing.
    void push(const sample_t* const* inputs, int count);
    //! No more will come.
    void finish();
    /*!
     * What has been pushed may be all for a while. Until next() has nothing, zeros stand in for the
     * samples that whole frames wait for. If the burst has `surely` ended, they finish a cut frame.
     */
    void end_burst(bool surely);
    //! Samples were lost just before this one, which must not have been pushed yet.
    void mark_gap(std::int64_t sample);
    //! The frame that has just ended proved wrong. If none follows it, one may lie within it.
    void search_again();

    //! The next chunk, which holds until the next call. Null until more samples come.
    const received_chunk* next();
    //! Why frames are coming out blank, if the reason is a design that failed.
    std::exception_ptr take_failure() { return d_link.take_failure(); }
    //! Nothing still to come lies before this symbol of the input.
    std::int64_t settled() const;

    bool is_locked() const { return d_state == state::running || d_state == state::closing; }
    const frame_finder& finder() const { return d_finder; }
    const tracked_link& link() const { return d_link; }

private:
    enum class state { searching, running, closing, blanking };
    enum class pause { none, possible, sure };

    bool is_open() const { return d_layout.frame_length == 0; }
    bool step();
    bool search();
    bool adopt_found();
    void open_frame();
    bool run();
    int count_before_interruption(int planned) const;
    void watch_chunk();
    void read_header();
    bool close_frame();
    void fill_blank();
    void start_search(std::optional<std::int64_t> expected = std::nullopt);
    bool searched_past(std::int64_t position);
    bool may_finish(std::int64_t position) const;
    std::int64_t search_start(std::int64_t sound_until) const;
    std::int64_t second_search_start() const;

    frame_layout d_plain_layout;
    frame_layout d_layout; //!< as it is sent
    int d_sps;
    click_blanker d_blanker;
    sample_queue d_queue;
    frame_finder d_finder;
    tracked_link d_link;
    semi_blind_start d_semi_blind;
    header_reader* d_reader = nullptr;

    state d_state = state::searching;
    pause d_pause = pause::none;
    std::int64_t d_paused_search = 0;        //!< where the search goes on after the pause
    std::optional<channel_estimate> d_found; //!< the next frame that the search has found
    //! A frame found up to here is the one that has proved wrong.
    std::int64_t d_wrong_until = std::numeric_limits<std::int64_t>::min();
    bool d_adopts_found = false;
    bool d_is_searching = true;
    std::deque<std::int64_t> d_gaps;

    // The frame in hand.
    int d_index = 0;
    int d_frame_length = 0;
    bool d_awaits_header = false;
    std::int64_t d_frame_start = 0;
    std::int64_t d_sound_until = 0; //!< a position in the input
    int d_garbage_run = 0;          //!< symbols
    int d_silent_run = 0;
    bool d_ends_in_silence = false;
    std::optional<tracked_link::outlook> d_outlook; //!< while closing
    bool d_fresh_lock = false;
    bool d_loss_reported = false;
    std::vector<std::vector<sample_t>> d_header;
    double d_header_error = 0;
    received_chunk d_chunk;
};

} // namespace gr::sparse_eq
