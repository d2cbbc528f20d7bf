// SPDX-License-Identifier: GPL-3.0-or-later
#include "receive/blind_receiver.h"

#include "support/size_limits.h"

namespace gr::sparse_eq
{
namespace
{

constexpr int longest_delay_spread = 256;
constexpr int usual_piece = 4096;
//! Symbols of its block that the walk back goes through, if there are so many.
constexpr int shortest_trial = 1024;
//! A lock that ends within so many symbols was none, and nothing of it is given out.
constexpr int shortest_lock = 128;

blind_link link_of(const frame_layout& layout, const receiver_options& options)
{
    require(!layout.constellation.empty(), "the receiver needs the frame's constellation");
    require(layout.n_tx <= checked_n_rx(options.n_rx),
            "a blind start cannot separate {} streams with {} antenna(s): it needs one for each",
            layout.n_tx, options.n_rx);
    require(layout.scrambling.empty() && layout.pilot == 0.0F && layout.segments.empty(),
            "scrambling, a pilot and segments need training, to show where a frame begins");
    return {constellation_shape(layout.constellation),
            layout.n_tx,
            checked_sps(options.sps),
            require_range("max_delay_spread with no training", layout.max_delay_spread, 0,
                          longest_delay_spread),
            require_range("max_carrier_offset", options.max_carrier_offset, 0.0, 0.25),
            two_pi * layout.rotation};
}

/*!
 * So many symbols from `first` on, as they appear in a stream that runs backward from symbol `end`.
 * Mirroring twice about one end gives them back.
 */
blind_result mirrored(const blind_result& found, int first, int count, std::int64_t end)
{
    complex_array<2> symbols({found.decisions.extent(0), count});
    for (int t = 0; t < symbols.extent(0); ++t) {
        for (int k = 0; k < count; ++k) {
            symbols(t, k) = found.decisions(t, first + count - 1 - k);
        }
    }
    return {found.verdict,    std::move(symbols), end - (found.position + first + count),
            -found.frequency, -found.rotation,    found.clock_offset};
}

//! The samples from `end` back to `first`, as a stream that has ended.
sample_queue reversed(const sample_queue& queue, std::int64_t first, std::int64_t end)
{
    const auto count = static_cast<int>(end - first);
    std::vector<std::vector<sample_t>> samples(queue.n_rx(), std::vector<sample_t>(count));
    std::vector<const sample_t*> antennas(queue.n_rx());
    for (int r = 0; r < queue.n_rx(); ++r) {
        queue.read(r, first, count, 1, samples[r].data());
        std::reverse(samples[r].begin(), samples[r].end());
        antennas[r] = samples[r].data();
    }
    sample_queue result(queue.n_rx());
    result.push(antennas.data(), count);
    result.finish();
    return result;
}

//! Cuts the chunk short, and returns the rest.
held_chunk split_off(held_chunk& chunk, int kept, int sps)
{
    held_chunk rest = chunk;
    rest.course.move_origin(kept, sps);
    const auto later = std::find_if(chunk.variances.begin(), chunk.variances.end(),
                                    [&](const variance_step& step) { return step.first > kept; });
    rest.variances.assign(later - 1, chunk.variances.end());
    for (variance_step& step : rest.variances) {
        step.first = std::max(step.first - kept, 0);
    }
    chunk.variances.erase((later - 1)->first == kept ? later - 1 : later, chunk.variances.end());
    for (std::size_t t = 0; t < chunk.soft.size(); ++t) {
        chunk.soft[t].resize(kept);
        rest.soft[t].erase(rest.soft[t].begin(), rest.soft[t].begin() + kept);
    }
    return rest;
}

} // namespace

blind_receiver::blind_receiver(const frame_layout& layout, const receiver_options& options)
    : d_layout(layout), d_options(options),
      d_piece(layout.frame_length > 0 ? layout.frame_length : usual_piece),
      d_blanker(checked_n_rx(options.n_rx), checked_sps(options.sps)), d_queue(options.n_rx),
      d_search(link_of(layout, options), options.n_rx)
{
    // Refuses now what a link would refuse at the first lock.
    const tracked_link trial(layout, options, layout.max_delay_spread + 9);
}

void blind_receiver::push(const sample_t* const* inputs, int count)
{
    d_queue.discard_before(settled() * d_options.sps);
    d_blanker.push(inputs, count,
                   [&](const sample_t* const* clean, int size) { d_queue.push(clean, size); });
}

void blind_receiver::finish()
{
    d_blanker.flush([&](const sample_t* const* clean, int size) { d_queue.push(clean, size); });
    d_queue.finish();
    d_is_paused = false;
}

void blind_receiver::end_burst(bool surely)
{
    if (surely && !d_queue.finished()) {
        finish();
        d_is_paused = true;
    }
}

void blind_receiver::mark_gap(std::int64_t sample)
{
    if (d_gaps.empty() || d_gaps.back() < sample / d_options.sps) {
        d_gaps.push_back(sample / d_options.sps);
    }
}

void blind_receiver::set_limits(double max_loss_db, std::optional<int> max_taps)
{
    d_options.max_loss_db = max_loss_db;
    d_options.max_taps = max_taps;
    if (d_track) {
        d_track->core().set_limits(max_loss_db, max_taps);
    }
}

std::int64_t blind_receiver::settled() const
{
    std::int64_t earliest = d_track ? d_track->oldest_needed() : d_floor;
    if (!d_ready.empty() && !d_ready.front().blank) {
        earliest = std::min(earliest, d_ready.front().course.position);
    }
    return earliest - 2 * (d_layout.max_delay_spread + 32);
}

const received_chunk* blind_receiver::next()
{
    while (d_ready.empty()) {
        if (d_track ? follow() : search()) {
            continue;
        }
        if (std::exchange(d_is_paused, false)) {
            d_floor = d_queue.end() / d_options.sps;
            d_search.restart(d_floor);
            d_queue.reopen();
        }
        return nullptr;
    }
    d_revision += d_ready.front().owner != d_given.owner ? 1 : 0;
    d_given = std::move(d_ready.front());
    d_given.revision = d_revision;
    d_ready.pop_front();
    return &d_given;
}

//! The symbol at which samples were lost or the stream ends.
std::optional<std::int64_t> blind_receiver::next_break() const
{
    if (!d_gaps.empty()) {
        return d_gaps.front();
    }
    return d_queue.finished() ? std::optional(ceil_div(d_queue.end(), d_options.sps))
                              : std::nullopt;
}

//! Returns whether it got anywhere.
bool blind_receiver::search()
{
    const auto found = d_search.next(d_queue, next_break());
    d_floor = std::max(d_floor, d_search.position() - blind_search::longest_wait);
    if (const auto verdict = d_search.take_verdict()) {
        note(*verdict);
    }
    if (!found) {
        if (d_gaps.empty() || d_search.position() < d_gaps.front()) {
            return false;
        }
        d_floor = std::max(d_floor, d_gaps.front());
        d_search.restart(d_floor);
        d_gaps.pop_front();
    } else {
        start_from(*found);
    }
    return true;
}

void blind_receiver::note(blind_verdict verdict)
{
    const auto is_signal = [](blind_verdict each) { return each > blind_verdict::gaussian; };
    if (!d_noted || (is_signal(verdict) && !is_signal(*d_noted))) {
        d_noted = verdict;
        d_notice = "no lock: " + explanation(verdict);
    }
}

void blind_receiver::start_from(const blind_result& found)
{
    try {
        if (const auto start = walk_back(found)) {
            d_track.emplace(d_layout, d_options, d_search.link(), d_queue, *start);
            d_released = 0;
            d_floor = std::max(d_floor, start->position);
        }
    } catch (const std::invalid_argument&) {
        // The decisions repeat, as a preamble may. The next walk back stops short of them.
        d_floor = std::min(d_floor + shortest_lock, std::max(d_floor, found.position));
    }
}

//! The first symbols of the signal that this block is part of.
std::optional<blind_result> blind_receiver::walk_back(const blind_result& found) const
{
    const blind_link& link = d_search.link();
    const int wanted = blind_track::training_length(link);
    // An error in the clock offset spoils a long block's decisions least at its middle.
    const int count = found.decisions.extent(1);
    const int trial = std::min(count, std::max({shortest_trial, wanted, (count + wanted) / 2}));
    const std::int64_t end = std::min(found.position + trial + margin(), d_search.position());
    const auto used = static_cast<int>(std::max<std::int64_t>(end - margin() - found.position, 0));
    const std::int64_t first = std::min(d_floor, found.position);

    const sample_queue past = reversed(d_queue, first * link.sps, end * link.sps);
    const int training = std::min(used, wanted);
    blind_track walker(d_layout, d_options, link, past,
                       mirrored(found, used - training, training, end));
    while (!walker.has_ended()) {
        walker.advance(end - first + margin());
    }
    if (walker.vouched() < shortest_lock) {
        return std::nullopt;
    }
    const blind_result last = walker.last_symbols();
    return mirrored(last, 0, last.decisions.extent(1), end);
}

//! Returns whether it got anywhere.
bool blind_receiver::follow()
{
    // Where zeros follow, the last symbols may still show in the samples before them.
    const auto stop = next_break();
    auto chunk = d_track->advance(stop && d_gaps.empty() ? *stop + margin() : stop);
    if (auto failure = d_track->core().take_failure()) {
        d_failure = std::move(failure);
    }
    if (!chunk) {
        return false;
    }
    d_in_doubt.push_back(*std::move(chunk));
    if (d_track->has_ended()) {
        end_lock();
    } else if (d_track->vouched() >= shortest_lock) {
        // The last symbol stays, in case it has to carry the loss of lock.
        release(d_track->vouched() - 1);
    }
    return true;
}

//! Gives out the chunks that lie whole within so many symbols of the lock, cut at each frame's end.
void blind_receiver::release(std::int64_t limit)
{
    while (!d_in_doubt.empty() && d_released + d_in_doubt.front().size() <= limit) {
        held_chunk chunk = std::move(d_in_doubt.front());
        d_in_doubt.pop_front();
        chunk.index = static_cast<int>(d_released % d_piece);
        if (const int room = d_piece - chunk.index; room < chunk.size()) {
            d_in_doubt.push_front(split_off(chunk, room, d_options.sps));
        }
        chunk.gains_lock = d_released == 0;
        d_released += chunk.size();
        if (chunk.size() > 0) {
            d_ready.push_back(std::move(chunk));
        }
    }
}

void blind_receiver::end_lock()
{
    const std::int64_t length = d_track->vouched();
    if (length >= shortest_lock) {
        release(length);
        if (d_released < length) {
            split_off(d_in_doubt.front(), static_cast<int>(length - d_released), d_options.sps);
            release(length);
        }
        const int index = d_ready.back().index + d_ready.back().size();
        if (index < d_layout.frame_length) {
            fill_frame(index);
        } else {
            d_ready.back().loses_lock = true;
        }
        const blind_result last = d_track->last_symbols();
        d_floor = last.position + last.decisions.extent(1);
        d_search.restart(d_floor);
        d_noted = blind_verdict::gaussian; // the lack of a signal is no news after a burst
    } else {
        // The search goes on where it was, and the next walk back stops short of this place.
        d_floor += shortest_lock;
    }
    d_in_doubt.clear();
    d_track.reset();
}

//! The first zero comes alone, to carry the loss of lock.
void blind_receiver::fill_frame(int index)
{
    for (const auto& [first, count] :
         {std::pair{index, 1}, {index + 1, d_layout.frame_length - index - 1}}) {
        if (count > 0) {
            held_chunk& blank = d_ready.emplace_back();
            blank.soft.assign(d_layout.n_tx, std::vector<sample_t>(count));
            blank.index = first;
            blank.blank = true;
            blank.loses_lock = first == index;
        }
    }
}

} // namespace gr::sparse_eq
