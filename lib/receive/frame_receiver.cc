// SPDX-License-Identifier: GPL-3.0-or-later
#include "receive/frame_receiver.h"

#include "frame/modulation.h"
#include "receive/rehearsal.h"

namespace gr::sparse_eq
{
namespace
{

// In symbols.
constexpr int garbage_before_search = 64;
//! By then a step in gain would have been found and taken out.
constexpr int silence_before_loss = 96;
//! A fade that was not foreseen may look like silence, until a probe sets the tracker right.
constexpr int silence_in_fading = 1024;
//! Only an open frame ends by garbage, since nothing else would end it.
constexpr int garbage_before_loss = 2048;
//! A search goes back no further into a frame.
constexpr int longest_search_back = 1 << 16;

const frame_layout& checked(const frame_layout& layout)
{
    require(layout.frame_length > 0 || !layout.sync_word_has_twin,
            "an open frame needs a stretch of training that is longer than any other, to start at");
    require(!layout.constellation.empty(), "the receiver needs the frame's constellation");
    return layout;
}

} // namespace

frame_receiver::frame_receiver(const frame_layout& layout, const receiver_options& options)
    : d_plain_layout(checked(layout)), d_layout(as_sent(layout)), d_sps(checked_sps(options.sps)),
      d_blanker(checked_n_rx(options.n_rx), d_sps, layout.span()), d_queue(options.n_rx),
      d_finder(d_layout, options.n_rx, d_sps, options.max_carrier_offset,
               frame_finder::mode::tracked),
      d_link(d_layout, options, d_finder.window()),
      d_semi_blind(d_layout, options, d_link.widest_window()), d_header(layout.n_tx)
{
    d_chunk.soft.resize(layout.n_tx);
}

void frame_receiver::set_limits(double max_loss_db, std::optional<int> max_taps)
{
    d_link.set_limits(max_loss_db, max_taps);
}

void frame_receiver::push(const sample_t* const* inputs, int count)
{
    d_queue.discard_before(settled() * d_sps);
    d_blanker.push(inputs, count,
                   [&](const sample_t* const* clean, int size) { d_queue.push(clean, size); });
}

void frame_receiver::finish()
{
    d_blanker.flush([&](const sample_t* const* clean, int size) { d_queue.push(clean, size); });
    d_queue.finish();
    d_pause = pause::none;
}

void frame_receiver::end_burst(bool surely)
{
    d_paused_search = d_is_searching ? d_finder.resumption() : search_start(d_sound_until);
    finish();
    d_pause = surely ? pause::sure : pause::possible;
}

void frame_receiver::mark_gap(std::int64_t sample)
{
    d_finder.mark_gap(sample);
    if (d_gaps.empty() || d_gaps.back() < sample / d_sps) {
        d_gaps.push_back(sample / d_sps);
    }
}

void frame_receiver::search_again()
{
    if (d_state == state::searching) {
        d_found.reset();
        d_is_searching = true;
        d_sound_until = d_frame_start;
        d_paused_search = second_search_start();
        d_finder.resume(d_paused_search, d_link.course());
        d_wrong_until = d_frame_start + d_link.window() / 2;
    }
}

//! A frame with no header may have been cut inside its training, with another right behind.
std::int64_t frame_receiver::second_search_start() const
{
    const std::int64_t usual = search_start(d_frame_start);
    return d_awaits_header
               ? std::min(usual, d_frame_start + d_layout.sync_word_offset + d_link.window())
               : usual;
}

std::int64_t frame_receiver::settled() const
{
    std::int64_t earliest = d_state == state::searching
                                ? d_finder.settled()
                                : second_search_start() - d_finder.reach_back();
    if (d_found) {
        earliest = std::min(earliest, d_found->position);
    }
    if (is_locked()) {
        earliest = std::min(earliest, d_link.course().position);
    }
    return earliest - d_link.widest_window() - 32;
}

//! Where another frame's sync word could be, if the symbols up to this position were this frame's.
std::int64_t frame_receiver::search_start(std::int64_t sound_until) const
{
    const std::int64_t past_sync_word = d_frame_start + d_layout.sync_word_offset +
                                        d_layout.sync_word.extent(1) - d_finder.window() / 2;
    const std::int64_t position = d_link.course().position;
    return std::max({std::min(past_sync_word, d_frame_start + d_layout.sync_word_offset +
                                                  d_frame_length - d_link.window()),
                     sound_until - d_link.window() - kernels::loop_block,
                     position - longest_search_back});
}

void frame_receiver::start_search(std::optional<std::int64_t> expected)
{
    if (!d_is_searching) {
        d_finder.resume(search_start(d_sound_until), d_link.course());
        d_is_searching = true;
    }
    if (expected) {
        d_finder.expect(*expected);
    }
}

//! Whether d_found holds the first frame, if any, that starts up to this position.
bool frame_receiver::searched_past(std::int64_t position)
{
    if (d_is_searching && !d_found) {
        d_found = d_finder.next(d_queue, position);
    }
    return !d_is_searching || d_found || d_queue.finished() || d_finder.settled() > position;
}

//! Whether symbols up to this position may be given out, though zeros may stand in for later ones.
bool frame_receiver::may_finish(std::int64_t position) const
{
    return d_pause != pause::possible || position * d_sps <= d_queue.end();
}

const received_chunk* frame_receiver::next()
{
    while (!d_gaps.empty() && d_gaps.front() < settled()) {
        d_gaps.pop_front();
    }
    if (step()) {
        return &d_chunk;
    }
    if (d_pause != pause::none) {
        // What the search made of the zeros is void.
        const std::int64_t end = d_queue.end() / d_sps - d_finder.window();
        if (d_is_searching && !d_adopts_found) {
            d_found.reset();
            d_finder.resume(d_pause == pause::sure ? end : d_paused_search, d_link.course());
        }
        d_pause = pause::none;
        d_queue.reopen();
    }
    return nullptr;
}

//! Returns whether d_chunk is a new, finished chunk.
bool frame_receiver::step()
{
    if (d_state == state::searching && !search()) {
        return false;
    }
    if (d_state == state::running && !run()) {
        return false;
    }
    if (d_state == state::blanking) {
        fill_blank();
    }
    return d_state != state::closing || close_frame();
}

bool frame_receiver::search()
{
    const int shortest = d_reader != nullptr ? d_reader->header_end()
                         : is_open()         ? d_layout.repeat_from
                                             : d_layout.frame_length;
    if (!d_found && may_finish(d_finder.settled() + shortest)) {
        d_found = d_finder.next(d_queue);
    }
    while (d_found && d_found->position <= d_wrong_until) {
        d_found = d_finder.next(d_queue);
    }
    if (!d_found || !may_finish(d_found->position + shortest)) {
        return false;
    }
    if (!adopt_found()) {
        return false;
    }
    d_fresh_lock = true;
    d_loss_reported = false;
    d_state = state::running;
    return true;
}

//! Returns false while it waits for samples.
bool frame_receiver::adopt_found()
{
    std::optional<first_estimate> start =
        widened({d_found.value(), d_finder.fitted_symbols()}, d_layout, d_queue, d_sps, d_link);
    if (start) {
        start = shortened(*start, d_layout, d_queue, d_sps, d_link.widest_window());
    }
    if (start && d_reader == nullptr) {
        const first_estimate found = *start;
        start = d_semi_blind.improve(found, d_queue);
        if (start && start->symbols == found.symbols) {
            start = rehearsed(found, d_layout, d_queue, d_sps, d_link);
        }
    }
    if (start) {
        d_link.start(start->estimate, start->symbols);
        d_sound_until = start->estimate.position;
        open_frame();
    }
    return start.has_value();
}

void frame_receiver::open_frame()
{
    d_found.reset();
    d_is_searching = d_adopts_found = d_ends_in_silence = false;
    d_index = d_garbage_run = d_silent_run = 0;
    d_frame_start = d_link.course().position;
    d_awaits_header = d_reader != nullptr;
    d_frame_length = d_awaits_header ? d_reader->header_end() : d_layout.span();
    d_link.begin_frame(d_frame_length);
    d_header_error = 0;
    for (auto& stream : d_header) {
        stream.clear();
    }
    if (is_open()) {
        start_search();
    }
}

//! Lost samples or another frame may cut the running one short.
int frame_receiver::count_before_interruption(int planned) const
{
    const std::int64_t position = d_link.course().position;
    std::int64_t end = position + planned;
    const std::int64_t frame_end = d_link.course().end_after(d_frame_length - d_index);
    if (d_found &&
        (is_open() || d_found->position < frame_end - d_link.window() - retiming_reach - 2)) {
        end = std::min(end, d_found->position);
    }
    // A gap in the window's opening margin lies before the frame.
    const auto gap = std::lower_bound(d_gaps.begin(), d_gaps.end(),
                                      std::max(position - 1, d_frame_start + d_link.window()));
    return static_cast<int>(
        std::max<std::int64_t>((gap == d_gaps.end() ? end : std::min(end, *gap)) - position, 0));
}

bool frame_receiver::run()
{
    if (d_adopts_found && !adopt_found()) {
        return false;
    }
    const std::int64_t position = d_link.course().position;
    const int planned = d_link.next_count();
    if (!may_finish(position + (is_open() ? planned : d_frame_length - d_index)) ||
        !d_queue.reaches(d_link.end_of_input(planned) * d_sps) ||
        !searched_past(position + planned)) {
        return false;
    }
    const int count = d_ends_in_silence ? 0 : count_before_interruption(planned);
    if (count == 0 || !d_link.advance(d_queue, count, d_chunk)) {
        d_state = state::blanking;
        return true;
    }
    d_chunk.gains_lock = std::exchange(d_fresh_lock, false);
    d_chunk.loses_lock = false;
    watch_chunk();
    for (auto& stream : d_chunk.soft) {
        descramble(d_plain_layout, stream.data(), d_chunk.size(), d_index);
    }
    d_index += d_chunk.size();
    if (d_awaits_header) {
        read_header();
    }
    if (d_index == d_frame_length && is_open()) {
        d_link.repeat();
        d_index = d_link.index();
    } else if (d_index == d_frame_length) {
        d_state = state::closing;
    }
    return true;
}

void frame_receiver::watch_chunk()
{
    using kind = block_verdict::kind;
    const int patience =
        d_link.is_fading() && d_link.has_probes() ? silence_in_fading : silence_before_loss;
    int done = 0;
    for (const block_verdict& block : d_link.verdicts()) {
        done += block.count;
        d_garbage_run = block.state >= kind::garbage ? d_garbage_run + block.count : 0;
        d_silent_run = block.state == kind::silence ? d_silent_run + block.count : 0;
        if (block.state == kind::sound) {
            d_sound_until = d_chunk.course.position + done;
            if (!is_open()) {
                d_is_searching = false;
                d_found.reset();
            }
        } else if (d_garbage_run >= garbage_before_search) {
            start_search();
        }
        if (is_open() ? d_silent_run >= patience || d_garbage_run >= garbage_before_loss
                      : d_silent_run >= patience && d_index + done < d_frame_length) {
            d_ends_in_silence = true;
            for (auto& stream : d_chunk.soft) {
                stream.resize(done);
            }
            while (d_chunk.variances.back().first >= done) {
                d_chunk.variances.pop_back();
            }
            return;
        }
    }
}

void frame_receiver::read_header()
{
    for (int t = 0; t < d_layout.n_tx; ++t) {
        d_header[t].insert(d_header[t].end(), d_chunk.soft[t].begin(), d_chunk.soft[t].end());
        for (const block_verdict& block : d_link.verdicts()) {
            d_header_error += static_cast<double>(block.variance[t]) * block.count / d_layout.n_tx;
        }
    }
    if (d_index < d_frame_length) {
        return;
    }
    if (const auto extent = d_reader->read(d_header, d_header_error / d_index)) {
        d_awaits_header = false;
        d_frame_length = std::clamp(extent->length, d_index, d_layout.frame_length);
        d_link.set_extent(d_frame_length, extent->constellation);
    }
}

//! Decides whether another frame follows at once, and on which estimate.
bool frame_receiver::close_frame()
{
    using outlook = tracked_link::outlook;
    const std::int64_t end = d_link.course().position;
    const int window = d_link.window();
    if (!d_queue.reaches(d_link.end_of_training() * d_sps)) {
        return false;
    }
    if (!d_outlook) {
        const bool broken = std::any_of(d_gaps.begin(), d_gaps.end(), [&](std::int64_t gap) {
            return gap >= end - 1 &&
                   gap < end + d_layout.sync_word_offset + d_layout.sync_word.extent(1);
        });
        d_outlook =
            broken || d_awaits_header ? outlook::silent : d_link.check_next_training(d_queue);
        if (d_outlook == outlook::absent && !d_found) {
            // Whole symbols can be lost without a trace, and the next frame has then come early.
            d_sound_until = d_frame_start;
            d_is_searching = false;
        } else if (d_outlook == outlook::changed && !d_found) {
            d_sound_until = end;
        }
        if (d_outlook == outlook::silent && !broken && !d_awaits_header) {
            start_search();
        } else if (d_outlook != outlook::same) {
            // One alternative may resemble another that comes a little late, so none is favoured.
            const std::int64_t due =
                end + (window - d_finder.window()) / 2 + d_layout.sync_word_offset;
            start_search(d_layout.alternatives.empty() ? std::optional(due) : std::nullopt);
        }
    }
    if (d_outlook != outlook::same && !searched_past(end + window)) {
        return false;
    }
    const bool found_in_place = d_found && std::abs(d_found->position - end) <= window;
    const bool keeps_link = d_outlook == outlook::same ||
                            (d_outlook == outlook::changed && d_layout.alternatives.empty() &&
                             !(d_found && d_found->position <= end + window));
    d_outlook.reset();
    d_chunk.loses_lock = !keeps_link && !found_in_place;
    d_state = d_chunk.loses_lock ? state::searching : state::running;
    if (keeps_link) {
        d_sound_until = end;
        open_frame();
    } else {
        // The chunk in hand still points into the old link.
        d_adopts_found = found_in_place;
    }
    d_paused_search = std::max(d_paused_search, end - window);
    return true;
}

//! The first zero comes alone, to carry the loss of lock.
void frame_receiver::fill_blank()
{
    const bool first = !std::exchange(d_loss_reported, true);
    if (first) {
        start_search();
    }
    const int count = first ? 1 : std::min(link_learner::longest_chunk, d_frame_length - d_index);
    for (auto& stream : d_chunk.soft) {
        stream.assign(count, 0);
    }
    d_chunk.index = d_index;
    d_chunk.alternative = d_link.alternative();
    d_chunk.course = d_link.course();
    d_chunk.blank = true;
    d_chunk.gains_lock = std::exchange(d_fresh_lock, false);
    d_chunk.loses_lock = first;
    d_index += count;
    if (d_index == d_frame_length || is_open()) {
        d_paused_search = std::max(d_paused_search, search_start(d_sound_until));
        d_state = state::searching;
    }
}

} // namespace gr::sparse_eq
