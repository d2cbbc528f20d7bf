// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receive/chunk_equalizer.h"
#include "receive/tap_schedule.h"
#include "track/channel_smoother.h"

namespace gr::sparse_eq
{

//! Holds the chunks of a fading link back a little, and equalizes them again in hindsight.
class second_pass
{
public:
    second_pass(const frame_layout& layout, int n_rx, const design_options& options);

    void set_limits(double max_loss_db, std::optional<int> max_taps);

    //! Only while pop() has nothing.
    void push(received_chunk chunk);
    std::optional<received_chunk> pop();
    bool is_redoing() const { return d_redid_last; }
    //! The oldest chunk held, or null.
    const received_chunk* front() const { return d_held.empty() ? nullptr : &d_held.front(); }

private:
    void redo(received_chunk& chunk, const channel_model& model);

    std::deque<received_chunk> d_held;
    std::size_t d_smoothed = 0; //!< how many of them the smoother has
    channel_smoother d_smoother;
    tap_schedule d_schedule;
    chunk_equalizer d_equalizer;
    bool d_redid_last = false;
};

} // namespace gr::sparse_eq
