// SPDX-License-Identifier: GPL-3.0-or-later
#include "receive/frame_receiver.h"

#include "design/checks.h"

namespace gr::sparse_eq
{
namespace
{

constexpr int longest_chunk = 1024;
//! Shorter known runs say too little about the carrier phase.
constexpr int shortest_probe = 8;

design_options design_options_for(const frame_layout& layout, int window,
                                  const receiver_options& given)
{
    require(layout.frame_length > 0, "the receiver needs a frame_length");
    require(!layout.constellation.empty(), "the receiver needs the frame's constellation");
    design_options options;
    options.sps = given.sps;
    options.num_taps =
        given.num_taps.value_or(std::min(std::max(64, 4 * window) * given.sps, limits::num_taps));
    options.feedback_span = window;
    options.max_loss_db = {given.max_loss_db};
    options.max_taps = given.max_taps;
    check_options(options, layout.n_tx);
    require(options.num_taps >= window * given.sps,
            "num_taps is {}, but must cover the estimated channel's {} samples", options.num_taps,
            window * given.sps);
    // With feedback over the whole channel, no delay beats the end of the span.
    options.delay = std::max((options.num_taps - 1) / given.sps, window);
    return options;
}

//! The constellation maps onto itself under turns of 2 pi over this.
int symmetry_of(const std::vector<sample_t>& points)
{
    for (const int order : {16, 8, 4, 2}) {
        const sample_t turn(std::polar(1.0, two_pi / order));
        if (std::all_of(points.begin(), points.end(), [&](sample_t point) {
                return std::any_of(points.begin(), points.end(), [&](sample_t other) {
                    return std::norm(point * turn - other) < 1e-4F;
                });
            })) {
            return order;
        }
    }
    return 1;
}

} // namespace

frame_receiver::frame_receiver(const frame_layout& layout, const receiver_options& options)
    : d_layout(layout), d_sps(checked_sps(options.sps)), d_queue(checked_n_rx(options.n_rx)),
      d_finder(layout, options.n_rx, d_sps, options.max_carrier_offset),
      d_schedule(design_options_for(layout, d_finder.window(), options), options.live),
      d_span(d_schedule.options().num_taps / d_sps + 2),
      d_window(options.n_rx * d_sps, 2, longest_chunk + d_span),
      d_filter(layout.n_tx, d_window.lanes(), d_window.stride(), 1),
      d_decisions(layout.constellation, layout.n_tx),
      d_filtered(layout.n_tx, volk::vector<sample_t>(longest_chunk + lane_store::padding)),
      d_symmetry(symmetry_of(layout.constellation))
{
    d_chunk.soft.resize(layout.n_tx);
    d_decisions.phase().set_bandwidth(0.005);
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
}

std::int64_t frame_receiver::settled() const
{
    std::int64_t earliest = d_found.empty() ? d_finder.settled() : d_found.front().position;
    if (d_state == state::running || d_state == state::closing) {
        earliest =
            std::min(earliest, d_state == state::closing ? d_chunk.position : d_link->position());
    }
    return earliest - d_finder.window() - 4;
}

const received_chunk* frame_receiver::next()
{
    d_queue.discard_before(std::min(settled(), d_finder.settled()) * d_sps);
    while (!d_gaps.empty() && d_gaps.front() < settled()) {
        d_gaps.pop_front();
    }
    if (d_state == state::idle && !acquire()) {
        return nullptr;
    }
    if (d_state == state::running && !equalize_chunk()) {
        return nullptr;
    }
    if (d_state == state::blanking) {
        fill_blank();
    }
    return d_state == state::closing && !close_frame() ? nullptr : &d_chunk;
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
    if (d_found.empty()) {
        auto found = d_finder.next(d_queue);
        if (!found) {
            return false;
        }
        d_found.push_back(*std::move(found));
    }
    adopt(d_found.front());
    d_found.pop_front();
    d_fresh_lock = true;
    begin_frame(false);
    return true;
}

void frame_receiver::adopt(const channel_estimate& found)
{
    // The tracker will go through the same training again, so the estimate counts for half.
    d_link.emplace(found, d_sps, (d_layout.anchor.extent(1) - d_finder.window() + 1) / 2.0);
    d_lock_held = d_schedule.restart(d_link->model());
}

void frame_receiver::begin_frame(bool follows)
{
    d_decisions.start_frame(d_layout.known, follows);
    d_index = 0;
    d_state = state::running;
}

//! Chunks end where a known run begins, so that the run can vouch for the phase first.
int frame_receiver::chunk_length() const
{
    const auto& known = d_layout.known->positions;
    int end = std::min(d_index + d_link->interval(), d_layout.frame_length);
    for (auto next = std::upper_bound(known.begin(), known.end(), d_index);
         next != known.end() && *next < end; ++next) {
        const bool opens_run = next == known.begin() || next[-1] != *next - 1;
        if (opens_run && known.end() - next >= shortest_probe &&
            next[shortest_probe - 1] == *next + shortest_probe - 1) {
            end = *next;
        }
    }
    return end - d_index;
}

//! Where the running frame is cut short by lost samples or by another frame.
std::int64_t frame_receiver::interruption() const
{
    const std::int64_t end = d_link->position() + d_layout.frame_length - d_index;
    std::int64_t first = std::numeric_limits<std::int64_t>::max();
    if (!d_found.empty() && d_found.front().position < end - d_finder.window()) {
        first = d_found.front().position;
    }
    const std::int64_t clear_from =
        d_link->position() + (d_index < d_finder.window() ? d_finder.window() - d_index : 0);
    const auto gap = std::lower_bound(d_gaps.begin(), d_gaps.end(), clear_from);
    return gap == d_gaps.end() ? first : std::min(first, *gap);
}

bool frame_receiver::equalize_chunk()
{
    const int planned = chunk_length();
    const std::int64_t position = d_link->position();
    const int reach = std::max(planned, longest_chunk / 16) + d_span + d_finder.window();
    if (!d_queue.reaches((position + reach) * d_sps) || !settled_past(position + planned)) {
        return false;
    }
    const std::int64_t stop = interruption();
    const auto count = static_cast<int>(stop < position + planned ? stop - position : planned);
    if (count <= 0 || !d_lock_held) {
        d_state = state::blanking;
        return true;
    }

    correct_phase_slip();
    open_chunk(count);
    kernels::stream_pointers filtered{};
    kernels::stream_pointers soft{};
    for (int t = 0; t < d_layout.n_tx; ++t) {
        filtered[t] = d_filtered[t].data();
        soft[t] = d_chunk.soft[t].data();
    }
    d_chunk.taps = d_schedule.taps();
    d_chunk.estimate = {position, d_link->model(), d_link->frequency(), {}};
    d_link->read(d_queue, -2, count + d_span, d_window);
    d_filter.set_taps(d_chunk.taps);
    d_filter.restart(0, true);
    d_filter.run(d_window, 0, count, filtered.data());
    d_decisions.set_taps(d_chunk.taps);
    d_decisions.phase().reset();
    d_decisions.run(filtered, soft, count);

    const bool window_moved = d_link->learn(d_link->observe(d_queue, 0, recent_decisions(count)));
    d_lock_held = window_moved ? d_schedule.restart(d_link->model())
                               : d_schedule.follow(d_link->model(), count);
    d_index += count;
    if (d_index == d_layout.frame_length) {
        d_state = state::closing;
    } else if (count < planned) {
        d_lock_held = false;
    }
    return true;
}

void frame_receiver::open_chunk(int count)
{
    for (auto& stream : d_chunk.soft) {
        stream.assign(count, 0);
    }
    d_chunk.position = d_link->position();
    d_chunk.starts_frame = d_index == 0;
    d_chunk.gains_lock = std::exchange(d_fresh_lock, false);
    d_chunk.loses_lock = false;
    d_chunk.blank = false;
}

complex_array<2> frame_receiver::recent_decisions(int count) const
{
    complex_array<2> symbols({d_layout.n_tx, d_finder.window() - 1 + count});
    for (int t = 0; t < d_layout.n_tx; ++t) {
        for (int i = 0; i < symbols.extent(1); ++i) {
            symbols(t, i) = d_decisions.decision(t, symbols.extent(1) - i);
        }
    }
    return symbols;
}

// After a fade the decisions can settle on a turned copy of the constellation. Only known symbols
// can tell, and they must do so before they are fed back.
void frame_receiver::correct_phase_slip()
{
    const known_symbols& known = *d_layout.known;
    const auto run = std::lower_bound(known.positions.begin(), known.positions.end(), d_index);
    if (run != known.positions.begin() && run[-1] == d_index - 1) {
        return;
    }
    int length = 0;
    while (length < longest_chunk / 16 && run + length != known.positions.end() &&
           run[length] == d_index + length) {
        ++length;
    }
    if (length < shortest_probe || d_symmetry == 1) {
        return;
    }

    const int memory = d_finder.window() - 1;
    complex_array<2> symbols({d_layout.n_tx, length + 2 * memory});
    for (int k = 0; k < length; ++k) {
        for (int t = 0; t < d_layout.n_tx; ++t) {
            symbols(t, memory + k) =
                known.symbols[(run - known.positions.begin() + k) * d_layout.n_tx + t];
        }
    }
    const agreement match =
        compare(d_link->model(), d_link->observe(d_queue, 0, std::move(symbols)));
    // The unknown neighbours' echoes count as noise here.
    const double noise = d_sps + 0.5 * match.predicted_energy / length;
    const double step = two_pi / d_symmetry;
    const double slip = step * std::round(std::arg(match.correlation) / step);
    const double gain = (match.correlation * (std::polar(1.0, -slip) - 1.0)).real();
    if (slip != 0 && 2 * gain / noise > 3) {
        d_link->turn(slip);
        d_decisions.turn_past(sample_t(std::polar(1.0, -slip)), d_finder.window());
    }
}

//! How the tracked channel predicts the coming frame's anchor.
agreement frame_receiver::check_anchor()
{
    return compare(
        d_link->model(),
        d_link->observe(d_queue, d_layout.anchor_offset + d_finder.window() - 1, d_layout.anchor));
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
    const agreement match = d_lock_held ? check_anchor() : agreement{};
    const double fitted =
        match.predicted_energy > 0 ? std::norm(match.correlation) / match.predicted_energy : 0;
    const int rows = d_layout.anchor.extent(1) - window + 1;

    bool follows = !d_found.empty() && std::abs(d_found.front().position - end) <= window;
    if (follows) {
        const channel_model& fresh = d_found.front().model;
        double fresh_error = 0;
        for (int r = 0; r < d_queue.n_rx(); ++r) {
            const double noise = d_link->model().noise_variance[r];
            fresh_error +=
                noise > 0
                    ? rows * (fresh.noise_variance[r] * d_sps + fresh.estimate_error[r]) / noise
                    : 0;
        }
        const double error =
            match.received_energy - 2 * match.correlation.real() + match.predicted_energy;
        if (!(fitted > 0 && error < 1.5 * fresh_error)) {
            adopt(d_found.front());
        }
        d_found.pop_front();
    } else if (d_found.empty() || d_found.front().position > end + window) {
        // A known channel shows a training too weak for the search. Unrelated samples pass this
        // with a probability near exp(-30).
        const bool broken = std::any_of(d_gaps.begin(), d_gaps.end(), [&](std::int64_t gap) {
            return gap >= end && gap < anchor_end;
        });
        follows = !broken && fitted * rows > 30 * match.received_energy &&
                  fitted > 0.5 * match.predicted_energy && fitted < 2 * match.predicted_energy;
    }
    d_chunk.loses_lock = !follows;
    d_state = state::idle;
    if (follows) {
        begin_frame(true);
    }
    return true;
}

void frame_receiver::fill_blank()
{
    const bool first = !d_chunk.blank || d_index == 0;
    open_chunk(first ? 1 : std::min(longest_chunk, d_layout.frame_length - d_index));
    d_chunk.blank = true;
    d_chunk.loses_lock = first;
    if (d_chunk.starts_frame) {
        d_chunk.estimate = {d_link->position(), d_link->model(), d_link->frequency(), {}};
    }
    d_index += d_chunk.size();
    if (d_index == d_layout.frame_length) {
        d_state = state::idle;
    }
}

} // namespace gr::sparse_eq
