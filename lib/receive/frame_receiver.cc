// SPDX-License-Identifier: GPL-3.0-or-later
#include "receive/frame_receiver.h"

#include "design/checks.h"

namespace gr::sparse_eq
{
namespace
{

design_options design_options_for(const frame_layout& layout, int window,
                                  const receiver_options& given)
{
    require(layout.frame_length > 0, "the receiver needs a frame_length");
    require(!layout.constellation.empty(), "the receiver needs the frame's constellation");
    design_options options;
    options.sps = given.sps;
    options.num_taps =
        given.num_taps.value_or(std::min(std::max(64, 3 * window) * given.sps, limits::num_taps));
    options.feedback_span = window;
    options.max_loss_db = {given.max_loss_db};
    options.max_taps = given.max_taps;
    check_options(options, layout.n_tx);
    require(options.num_taps > window * given.sps,
            "num_taps is {}, but must exceed the estimated channel's {} samples", options.num_taps,
            window * given.sps);
    // With feedback over the whole channel, no delay beats the end of the span.
    options.delay = (options.num_taps - 1) / given.sps;
    return options;
}

} // namespace

frame_receiver::frame_receiver(const frame_layout& layout, const receiver_options& options)
    : d_layout(layout), d_sps(checked_sps(options.sps)), d_queue(checked_n_rx(options.n_rx)),
      d_finder(layout, options.n_rx, d_sps, options.max_carrier_offset), d_probes(layout),
      d_schedule(design_options_for(layout, d_finder.window(), options), options.live),
      d_equalizer(layout, options.n_rx, d_schedule.options())
{
    if (!options.live) {
        d_second_pass.emplace(layout, options.n_rx, d_schedule.options());
    }
}

void frame_receiver::mark_gap(std::int64_t sample)
{
    d_finder.mark_gap(sample);
    if (d_gaps.empty() || d_gaps.back() < sample / d_sps) {
        d_gaps.push_back(sample / d_sps);
    }
}

void frame_receiver::set_limits(double max_loss_db, std::optional<int> max_taps)
{
    d_schedule.set_limits(max_loss_db, max_taps);
    if (d_second_pass) {
        d_second_pass->set_limits(max_loss_db, max_taps);
    }
}

std::int64_t frame_receiver::settled() const
{
    std::int64_t earliest = d_finder.settled();
    if (!d_found.empty()) {
        earliest = std::min(earliest, d_found.front().position);
    }
    if (d_state == state::running || d_state == state::closing) {
        earliest = std::min(earliest, d_state == state::closing ? d_chunk.estimate.position
                                                                : d_link->position());
    }
    if (const received_chunk* held = d_second_pass ? d_second_pass->front() : nullptr) {
        earliest = std::min(earliest, held->estimate.position);
    }
    return earliest - d_finder.window() - chunk_equalizer::lead;
}

std::optional<received_chunk> frame_receiver::next()
{
    if (!d_second_pass) {
        return first_pass() ? std::optional(std::move(d_chunk)) : std::nullopt;
    }
    auto chunk = d_second_pass->pop();
    while (!chunk && first_pass()) {
        d_second_pass->push(std::move(d_chunk));
        chunk = d_second_pass->pop();
    }
    return chunk;
}

//! Returns whether d_chunk is a new, finished chunk.
bool frame_receiver::first_pass()
{
    d_queue.discard_before(settled() * d_sps);
    while (!d_gaps.empty() && d_gaps.front() < settled()) {
        d_gaps.pop_front();
    }
    if (d_state == state::idle && !acquire()) {
        return false;
    }
    if (d_state == state::running && !equalize_chunk()) {
        return false;
    }
    if (d_state == state::blanking) {
        fill_blank();
    }
    return d_state != state::closing || close_frame();
}

//! Whether every frame that starts up to this position is known.
bool frame_receiver::settled_past(std::int64_t position)
{
    while (d_found.empty() || d_found.back().position <= position) {
        auto found = d_finder.next(d_queue);
        if (!found) {
            return d_queue.finished() || d_finder.settled() > position;
        }
        d_found.push_back(*std::move(found));
    }
    return true;
}

bool frame_receiver::acquire()
{
    settled_past(std::numeric_limits<std::int64_t>::min()); // stops at the first frame
    if (d_found.empty()) {
        return false;
    }
    adopt(d_found.front());
    d_found.pop_front();
    d_fresh_lock = true;
    d_loss_reported = false;
    d_index = 0;
    d_state = state::running;
    return true;
}

void frame_receiver::adopt(const channel_estimate& found)
{
    // The tracker will go through the same training again, so the estimate counts for half.
    d_link.emplace(found, d_sps, anchor_rows() / 2.0);
    d_has_taps = d_schedule.restart(d_link->model());
    d_fresh_tracker = true;
    d_unexplained = d_finder.window() - 1;
}

//! Where the running frame is cut short by lost samples or by another frame.
std::int64_t frame_receiver::interruption() const
{
    const std::int64_t start = d_link->position() - d_index;
    std::int64_t first = std::numeric_limits<std::int64_t>::max();
    if (!d_found.empty() &&
        d_found.front().position < start + d_layout.frame_length - d_finder.window()) {
        first = d_found.front().position;
    }
    // A gap in the window's opening margin lies before the frame.
    const auto gap = std::lower_bound(d_gaps.begin(), d_gaps.end(),
                                      std::max(d_link->position() - 1, start + d_finder.window()));
    return gap == d_gaps.end() ? first : std::min(first, *gap);
}

bool frame_receiver::equalize_chunk()
{
    const int window = d_finder.window();
    const int planned = std::min(d_link->interval(), d_probes.next_after(d_index) - d_index);
    const std::int64_t position = d_link->position();
    const int reach = std::max(planned, probes::longest) + d_equalizer.extra_symbols() + window;
    if (!d_queue.reaches((position + reach) * d_sps) || !settled_past(position + planned)) {
        return false;
    }
    const auto count = static_cast<int>(std::min(interruption(), position + planned) - position);
    if (count <= 0 || !d_has_taps) {
        d_state = state::blanking;
        return true;
    }

    const double slip = d_probes.slip(*d_link, d_queue, d_index);
    d_link->turn(slip);
    open_chunk(count);
    d_chunk.taps = d_schedule.taps();
    d_chunk.past = d_chunk.gains_lock ? complex_array<2>({d_layout.n_tx, window})
                                      : turned(d_equalizer.decisions(window), -slip);
    d_chunk.past_was_turned = slip != 0;
    d_chunk.samples =
        d_link->read(d_queue, -chunk_equalizer::lead, count + d_equalizer.extra_symbols());
    d_equalizer.run(d_chunk);

    const int skipped = std::min(count, d_unexplained);
    d_unexplained -= skipped;
    d_link->skip(skipped);
    if (count > skipped) {
        learn_from_last(count - skipped);
    }
    d_index += count;
    if (d_index == d_layout.frame_length) {
        d_state = state::closing;
    }
    return true;
}

void frame_receiver::learn_from_last(int count)
{
    const int shift = d_link->learn(
        d_link->observe(d_queue, 0, d_equalizer.decisions(d_finder.window() - 1 + count)));
    d_chunk.record = d_link->last_record();
    d_chunk.new_tracker = std::exchange(d_fresh_tracker, shift != 0);
    d_has_taps = shift != 0 ? d_schedule.follow_moved(d_link->model(), count, shift)
                            : d_schedule.follow(d_link->model(), count,
                                                d_second_pass && d_second_pass->is_redoing());
}

void frame_receiver::open_chunk(int count)
{
    d_chunk = {};
    d_chunk.soft.assign(d_layout.n_tx, std::vector<sample_t>(count));
    d_chunk.index = d_index;
    d_chunk.gains_lock = std::exchange(d_fresh_lock, false);
    d_chunk.estimate = {d_link->position(), d_link->model(), d_link->frequency(), {}};
}

//! Decides whether another frame follows at once, and on which estimate.
bool frame_receiver::close_frame()
{
    const std::int64_t end = d_link->position();
    const int window = d_finder.window();
    const std::int64_t anchor_end = end + d_layout.anchor_offset + d_layout.anchor.extent(1);
    if (!d_queue.reaches(anchor_end * d_sps) || !settled_past(end + window)) {
        return false;
    }
    const bool broken = std::any_of(d_gaps.begin(), d_gaps.end(), [&](std::int64_t gap) {
        return gap >= end - 1 && gap < anchor_end;
    });
    const agreement match =
        d_has_taps && !broken
            ? compare(d_link->model(), d_link->observe(d_queue, d_layout.anchor_offset + window - 1,
                                                       d_layout.anchor))
            : agreement{};

    bool follows = false;
    if (d_found.empty() || d_found.front().position > end + window) {
        follows = shows_training(match);
    } else if (d_found.front().position >= end - window) {
        follows = true;
        if (!still_fits(match, d_found.front().model)) {
            adopt(d_found.front());
        }
        d_found.pop_front();
    }
    d_chunk.loses_lock = !follows;
    d_state = follows ? state::running : state::idle;
    d_index = 0;
    return true;
}

//! Whether the tracked channel predicts the new training nearly as well as a fit to it.
bool frame_receiver::still_fits(const agreement& match, const channel_model& fresh) const
{
    double fresh_error = 0;
    for (int r = 0; r < d_queue.n_rx(); ++r) {
        const double noise = total_noise(d_link->model(), r);
        fresh_error +=
            noise > 0 ? (total_noise(fresh, r) * d_sps + fresh.estimate_error[r]) / noise : 0;
    }
    const double error =
        match.received_energy - 2 * std::abs(match.correlation) + match.predicted_energy;
    return match.predicted_energy > 0 && error < 2 * anchor_rows() * fresh_error &&
           std::abs(std::arg(match.correlation)) < 0.3;
}

//! A known channel can show a training that is too weak for the search.
bool frame_receiver::shows_training(const agreement& match) const
{
    constexpr double unlikely = 30; // unrelated samples get this far with probability exp(-30)
    const double fitted = std::norm(match.correlation) / match.predicted_energy;
    return fitted * anchor_rows() > unlikely * match.received_energy &&
           fitted > 0.5 * match.predicted_energy && fitted < 2 * match.predicted_energy;
}

//! The first zero comes alone, to carry the loss of lock.
void frame_receiver::fill_blank()
{
    const bool first = !std::exchange(d_loss_reported, true);
    open_chunk(first ? 1
                     : std::min(chunk_equalizer::longest_chunk, d_layout.frame_length - d_index));
    d_chunk.blank = true;
    d_chunk.loses_lock = first;
    d_index += d_chunk.size();
    if (d_index == d_layout.frame_length) {
        d_state = state::idle;
    }
}

} // namespace gr::sparse_eq
