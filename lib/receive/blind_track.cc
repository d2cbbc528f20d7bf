// SPDX-License-Identifier: GPL-3.0-or-later
#include "receive/blind_track.h"

#include "acquire/burst_edge.h"
#include "acquire/training_fit.h"

namespace gr::sparse_eq
{
namespace
{

//! Decisions that train a link, for each unknown tap. More would blur a channel that moves.
constexpr int training_for_a_tap = 12;
//! A signal of so many symbols has under this share of its mean power less than once in 10,000.
constexpr int silence_cell = 8;
constexpr double silence_share = 0.12;
//! In cells. The mean follows a fade, but not the end of a burst.
constexpr double power_memory = 8;
//! Symbols past the end of a lock that the samples may still vouch for: they may just be noisy.
constexpr int second_chance = 4;
//! The link counts symbols in frames, which here mark nothing.
constexpr int count_wraps_at = 1 << 20;

blind_result sliced(blind_result soft, const constellation_shape& shape)
{
    for (int t = 0; t < soft.decisions.extent(0); ++t) {
        for (int k = 0; k < soft.decisions.extent(1); ++k) {
            soft.decisions(t, k) = shape.decide(sample_t(soft.decisions(t, k)));
        }
    }
    return soft;
}

//! Symbols that are fed back as known, to clear the feedback filter of the unknown past.
int lead_in(const blind_result& start, const blind_link& link)
{
    return std::min(start.decisions.extent(1), link.max_delay_spread + 16);
}

channel_estimate fitted(const blind_link& link, const sample_queue& queue,
                        const blind_result& start)
{
    // The fit needs more decisions than taps, whatever the delay spread may be.
    const int affordable = start.decisions.extent(1) / (2 * link.n_tx + 2);
    const training_fit fit(
        frame_layout({{{start.decisions}}, 0, std::min(link.max_delay_spread, affordable)}),
        queue.n_rx(), link.sps, true);
    link_course course;
    course.position = start.position - fit.window() / 2;
    course.frequency = start.frequency;
    course.clock.drift = start.clock_offset;
    return fit.fit(queue, course, true).estimate;
}

//! The first decisions, as the training of a frame.
std::shared_ptr<const known_symbols> as_known(const blind_result& start, const blind_link& link)
{
    auto known = std::make_shared<known_symbols>();
    for (int k = 0; k < lead_in(start, link); ++k) {
        known->positions.push_back(k);
        for (int t = 0; t < link.n_tx; ++t) {
            known->symbols.push_back(link.shape.decide(sample_t(start.decisions(t, k))));
        }
    }
    return known;
}

int middle_of(const complex_array<3>& channel, const blind_link& link)
{
    std::vector<double> power(channel.extent(2) / link.sps);
    for (std::size_t i = 0; i < channel.values().size(); ++i) {
        power[i / link.sps % power.size()] += std::norm(channel.values()[i]);
    }
    return middle_of_echoes(power, link.max_delay_spread);
}

} // namespace

int blind_track::training_length(const blind_link& link)
{
    return training_for_a_tap * link.n_tx * std::max(link.max_delay_spread, 16);
}

blind_track::blind_track(const frame_layout& layout, const receiver_options& options,
                         const blind_link& link, const sample_queue& queue,
                         const blind_result& start)
    : blind_track(layout, options, link, queue, start,
                  fitted(link, queue, sliced(start, link.shape)))
{
}

blind_track::blind_track(frame_layout layout, const receiver_options& options,
                         const blind_link& link, const sample_queue& queue, blind_result start,
                         const channel_estimate& estimate)
    : d_link(link), d_queue(queue), d_start(std::move(start)), d_layout(std::move(layout)),
      d_core(d_layout, options, estimate.model.channel.extent(2) / link.sps),
      d_lock(link.shape, link.n_tx, link.max_delay_spread + 8), d_soft(link.n_tx)
{
    // Set only now, so that the link does not expect them again in each frame.
    d_layout.known = as_known(d_start, link);
    d_core.start(estimate, d_start.decisions.extent(1));
    d_core.set_extent(count_wraps_at, 0);
}

//! With no symbols, if there can be no taps.
held_chunk blind_track::equalize(int count)
{
    held_chunk chunk;
    if (!d_core.advance(d_queue, count, chunk)) {
        chunk.soft.resize(d_link.n_tx);
        chunk.course = d_core.course();
        return chunk;
    }
    if (!d_snapshot || chunk.revision != d_revision) {
        d_snapshot =
            std::make_shared<held_chunk::snapshot>(held_chunk::snapshot{*chunk.model, *chunk.taps});
        d_revision = chunk.revision;
        d_middle = middle_of(chunk.model->channel, d_link);
    }
    chunk.owner = d_snapshot;
    chunk.model = &d_snapshot->model;
    chunk.taps = &d_snapshot->taps;
    for (int k = 0; k < count && d_count + k < lead_in(d_start, d_link); ++k) {
        for (int t = 0; t < d_link.n_tx; ++t) {
            chunk.soft[t][k] = sample_t(d_start.decisions(t, d_count + k));
        }
    }
    if (d_core.index() == count_wraps_at) {
        d_layout.known = std::make_shared<known_symbols>();
        d_core.begin_frame(count_wraps_at);
    }
    return chunk;
}

std::optional<held_chunk> blind_track::advance(std::optional<std::int64_t> stop)
{
    const int wanted = d_core.next_count();
    if (!d_queue.reaches(d_core.end_of_input(wanted) * d_link.sps)) {
        return std::nullopt;
    }
    held_chunk chunk = equalize(wanted);
    const std::int64_t position = chunk.course.position + d_middle;
    const auto count = static_cast<int>(
        std::clamp<std::int64_t>(stop ? *stop - position : wanted, 0, chunk.size()));
    for (auto& stream : chunk.soft) {
        stream.resize(count);
    }
    while (chunk.variances.size() > 1 && chunk.variances.back().first >= count) {
        chunk.variances.pop_back();
    }
    remember(chunk, position);
    d_lock.add(chunk.soft, silence_in(position, count));
    if (count < wanted && !d_lock.has_ended()) {
        d_lock.close();
    }
    if (d_lock.has_ended()) {
        const std::int64_t end = std::min(d_count, d_lock.vouched() + second_chance);
        d_length =
            end - symbols_past_end(d_queue, sliced(symbols_before(end), d_link.shape), d_link);
    }
    chunk.course.frequency -= d_start.rotation;
    return chunk;
}

//! Which of so many symbols lie where the input has dropped out.
std::vector<bool> blind_track::silence_in(std::int64_t position, int count)
{
    const int cells = ceil_div(count, silence_cell);
    const int length = silence_cell * d_link.sps;
    std::vector<double> powers(cells);
    d_samples.resize(static_cast<std::size_t>(cells) * length);
    for (int antenna = 0; antenna < d_queue.n_rx(); ++antenna) {
        d_queue.read(antenna, position * d_link.sps, cells * length, 1, d_samples.data());
        for (int cell = 0; cell < cells; ++cell) {
            // The mean is taken out, so that DC hides no silence.
            const Eigen::Map<const Eigen::VectorXcf> samples(&d_samples[cell * length], length);
            powers[cell] += (samples.array() - samples.mean()).matrix().squaredNorm();
        }
    }
    std::vector<bool> silent;
    for (int cell = 0; cell < cells; ++cell) {
        if (powers[cell] < silence_share * d_power) {
            silent.resize(count);
            std::fill_n(silent.begin() + std::ptrdiff_t{cell} * silence_cell,
                        std::min(silence_cell, count - cell * silence_cell), true);
        } else {
            // A click moves the mean no more than a strong symbol does.
            const double power = d_power > 0 ? std::min(powers[cell], 3 * d_power) : powers[cell];
            d_power += (power - d_power) / power_memory;
        }
    }
    return silent;
}

void blind_track::remember(const received_chunk& chunk, std::int64_t position)
{
    d_marks.push_back({d_count, position, chunk.course.frequency, chunk.course.clock.drift});
    d_count += chunk.size();
    const std::int64_t held_from = d_marks.front().symbol;
    const std::int64_t wanted_from = vouched() - training_length(d_link);
    if (wanted_from - held_from > d_count - wanted_from) {
        while (d_marks.size() > 1 && d_marks[1].symbol <= wanted_from) {
            d_marks.pop_front();
        }
    }
    for (int t = 0; t < d_link.n_tx; ++t) {
        d_soft[t].erase(d_soft[t].begin(),
                        d_soft[t].begin() + (d_marks.front().symbol - held_from));
        d_soft[t].insert(d_soft[t].end(), chunk.soft[t].begin(), chunk.soft[t].end());
    }
}

std::int64_t blind_track::vouched() const
{
    return has_ended() ? d_length : std::max<std::int64_t>(d_lock.vouched() - longest_overrun, 0);
}

blind_result blind_track::last_symbols() const { return symbols_before(vouched()); }

blind_result blind_track::symbols_before(std::int64_t end) const
{
    const std::int64_t held_from = d_marks.front().symbol;
    const std::int64_t first = std::max(held_from, end - training_length(d_link));
    complex_array<2> symbols({d_link.n_tx, static_cast<int>(end - first)});
    for (int t = 0; t < d_link.n_tx; ++t) {
        for (int k = 0; k < symbols.extent(1); ++k) {
            symbols(t, k) = d_soft[t][first - held_from + k];
        }
    }
    // Later chunks may have learnt from what is no signal.
    const mark near = *std::find_if(d_marks.rbegin(), d_marks.rend(), [&](const mark& each) {
        return each.symbol <= (first + end) / 2;
    });
    return {blind_verdict::locked, std::move(symbols), near.position + first - near.symbol,
            near.frequency,        d_start.rotation,   near.drift};
}

std::int64_t blind_track::oldest_needed() const
{
    return (d_marks.empty() ? d_start.position : d_marks.front().position) - d_core.widest_window();
}

} // namespace gr::sparse_eq
