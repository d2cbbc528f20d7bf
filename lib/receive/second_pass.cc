// SPDX-License-Identifier: GPL-3.0-or-later
#include "receive/second_pass.h"

namespace gr::sparse_eq
{

second_pass::second_pass(const frame_layout& layout, int n_rx, const design_options& options)
    : d_schedule(options, false), d_equalizer(layout, n_rx, options)
{
}

void second_pass::set_limits(double max_loss_db, std::optional<int> max_taps)
{
    d_schedule.set_limits(max_loss_db, max_taps);
}

void second_pass::push(received_chunk chunk)
{
    if (chunk.record && !chunk.new_tracker) {
        d_smoother.add(chunk.record);
        ++d_smoothed;
    }
    d_held.push_back(std::move(chunk));
}

std::optional<received_chunk> second_pass::pop()
{
    if (d_smoothed == 0 && !d_held.empty() && d_held.front().record) {
        d_smoother.clear();
        d_smoother.add(d_held.front().record);
        d_smoothed = 1;
        d_redid_last = false;
    }
    const bool nothing_more_to_come =
        !d_held.empty() && (d_smoothed < d_held.size() || d_held.back().loses_lock);
    if (d_held.empty() || !(nothing_more_to_come || d_smoother.is_ready())) {
        return std::nullopt;
    }
    received_chunk chunk = std::move(d_held.front());
    d_held.pop_front();
    if (d_smoothed > 0) {
        --d_smoothed;
        if (const auto model = d_smoother.take(chunk.estimate.model)) {
            redo(chunk, *model);
        } else {
            d_redid_last = false;
        }
    }
    return chunk;
}

void second_pass::redo(received_chunk& chunk, const channel_model& model)
{
    const bool follows = d_redid_last;
    d_redid_last = follows ? d_schedule.follow(model, chunk.size()) : d_schedule.restart(model);
    if (!d_redid_last) {
        return;
    }
    if (follows && !chunk.past_was_turned) {
        chunk.past = d_equalizer.decisions(chunk.past.extent(1));
    }
    chunk.estimate.model = model;
    chunk.taps = d_schedule.taps();
    d_equalizer.run(chunk);
}

} // namespace gr::sparse_eq
