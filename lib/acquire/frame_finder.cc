// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/frame_finder.h"

#include "acquire/significance.h"
#include "filter/vector_kernels.h"
#include "frame/alternatives.h"
#include "track/noise_colour.h"

#include <algorithm>
#include <numeric>

namespace gr::sparse_eq
{
namespace
{

// How unlikely a fit must be for an unrelated signal. A search tries millions of places.
constexpr double chance_anywhere = 1e-12;
constexpr double chance_where_expected = 1e-6;
//! No side peak of a repeating training explains this much, so no better fit need be waited for.
constexpr double beyond_doubt = 0.85;
//! A short word that fits this well is worth a look at the frames after it, or at what came before.
constexpr double chance_of_suspicion = 1e-4;
constexpr double chance_to_go_on = 0.02;
constexpr int most_gathered_frames = 8;
//! Fits with fewer equations to spare than this are of a short word.
constexpr int few_spare_equations = 24;
//! The longest that the stream is held up for a look at a later frame, in symbols.
constexpr int longest_wait = 1 << 16;
//! Noise grows by 6 dB from one stretch of 32 symbols to the next with a probability of 6e-8.
constexpr int onset_length = 32;
constexpr double onset_growth = 4;
constexpr int most_moves = 2;
constexpr int hint_slack = 4;

//! The antenna * sps + phase with the most signal for its noise.
int clearest_branch(const channel_model& model, int sps)
{
    std::vector<double> ratios(static_cast<std::size_t>(model.channel.extent(0)) * sps);
    for (int r = 0; r < model.channel.extent(0); ++r) {
        for (int t = 0; total_noise(model, r) > 0 && t < model.channel.extent(1); ++t) {
            for (int lag = 0; lag < model.channel.extent(2); ++lag) {
                ratios[r * sps + lag % sps] +=
                    std::norm(model.channel(r, t, lag)) / total_noise(model, r);
            }
        }
    }
    return static_cast<int>(std::max_element(ratios.begin(), ratios.end()) - ratios.begin());
}

std::deque<training_fit> fits_for(const frame_layout& layout, int n_rx, int sps, bool is_tracked)
{
    std::deque<training_fit> fits;
    for (int alternative = 0; alternative < trainings_of(layout); ++alternative) {
        fits.emplace_back(with_alternative(layout, alternative), n_rx, sps, is_tracked);
        require(
            fits.back().window() == fits.front().window(),
            "alternative {} repeats itself sooner or later than the training does, so that they "
            "cannot show the same echoes",
            alternative);
    }
    return fits;
}

} // namespace

frame_finder::frame_finder(const frame_layout& layout, int n_rx, int sps, double max_carrier_offset,
                           mode how)
    : d_layout(layout), d_sps(sps), d_length(layout.sync_word.extent(1)),
      d_hinted(how == mode::hinted), d_watches(how != mode::tracked),
      d_fits(fits_for(layout, n_rx, sps, how == mode::tracked)),
      d_correlator(layout, window(), sps, max_carrier_offset), d_standing(layout.sync_word, sps),
      // Training that the stream's start cuts must still outshine its own side peaks.
      d_cursor(-d_length), d_rotation(two_pi * layout.rotation), d_frequency(d_rotation)
{
}

void frame_finder::hint(std::int64_t sample)
{
    if (d_hints.empty() || d_hints.back() < sample / d_sps) {
        d_hints.push_back(sample / d_sps);
    }
}

void frame_finder::mark_gap(std::int64_t sample)
{
    if (d_gaps.empty() || d_gaps.back() < sample / d_sps) {
        d_gaps.push_back(sample / d_sps);
    }
}

bool frame_finder::is_short() const
{
    return fitted_symbols() - d_layout.n_tx * window() < few_spare_equations;
}

bool frame_finder::is_hard_to_find() const
{
    constexpr double good_residual = 0.02;
    const bool gathers = d_layout.frame_length > 0 && d_layout.frame_length <= longest_wait;
    const int unknowns = d_layout.n_tx * window();
    return !d_hinted && !gathers &&
           chance_of_fit(good_residual, unknowns, fitted_symbols(), 1) > chance_anywhere;
}

void frame_finder::resume(std::int64_t position, const link_course& likely)
{
    d_cursor = position;
    d_candidate.reset();
    d_expected.reset();
    d_expected_fit.reset();
    d_suspicion.reset();
    d_frequency = likely.frequency;
    d_frequency_variance.reset();
    d_drift = likely.clock.drift;
}

void frame_finder::expect(std::int64_t position)
{
    if (d_cursor <= position + window()) {
        d_expected = position;
    }
}

std::int64_t frame_finder::resumption() const
{
    std::int64_t earliest = std::min(d_cursor, d_expected.value_or(d_cursor));
    if (d_candidate) {
        earliest = std::min(earliest, d_candidate->position);
    }
    if (d_expected_fit) {
        earliest = std::min(earliest, d_expected_fit->estimate.position);
    }
    return d_suspicion ? std::min(earliest, d_suspicion->fit.estimate.position) : earliest;
}

int frame_finder::reach_back() const
{
    return static_cast<int>(d_layout.sync_word_offset * (1 + largest_drift)) +
           (most_moves + 1) * window() + (is_short() ? onset_length + window() : 0);
}

std::optional<channel_estimate> frame_finder::next(const sample_queue& queue, std::int64_t until)
{
    while ((!queue.finished() || settled() * d_sps < queue.end()) && settled() <= until) {
        if (d_suspicion) {
            if (!can_fit(queue, frames_later(d_suspicion->fit.estimate, d_suspicion->frames))) {
                break;
            }
            if (auto frame = gather(queue)) {
                return frame;
            }
        } else if (const auto last = deadline(); last && d_cursor > *last) {
            if (d_candidate &&
                !can_fit(queue, rival_of_candidate().value_or(d_candidate->position))) {
                break;
            }
            if (auto frame = decide(queue)) {
                return frame;
            }
        } else if (d_expected && d_cursor >= *d_expected - window()) {
            if (!can_fit(queue, *d_expected)) {
                break;
            }
            try_expected(queue);
        } else if (!scan(queue)) {
            break;
        }
    }
    return std::nullopt;
}

std::int64_t frame_finder::frames_later(const link_course& course, int frames) const
{
    return course.position +
           std::llround((1 + course.clock.drift) * frames * d_layout.frame_length);
}

//! A candidate inside a running frame is only payload, if the next frame comes when it is due.
std::optional<std::int64_t> frame_finder::rival_of_candidate() const
{
    const bool applies = d_watches && d_expected && *d_expected > d_candidate->position &&
                         *d_expected - d_candidate->position <= longest_wait;
    return applies ? d_expected : std::nullopt;
}

bool frame_finder::can_fit(const sample_queue& queue, std::int64_t position) const
{
    const int stretch = static_cast<int>(d_length * largest_drift) + retiming_reach + 2;
    const int length = std::max(d_length + stretch, is_short() ? onset_length + window() : 0);
    return queue.reaches((position + length + std::int64_t{most_moves + 1} * window()) * d_sps);
}

//! The last position whose score could still displace what is in hand.
std::optional<std::int64_t> frame_finder::deadline() const
{
    if (d_expected_fit) {
        return d_expected_deadline;
    }
    if (!d_candidate) {
        return std::nullopt;
    }
    const int to_next_frame = d_layout.frame_length - 2 * window();
    return d_candidate->position +
           (to_next_frame > 0 ? std::min(d_length, to_next_frame) : d_length);
}

bool frame_finder::scan(const sample_queue& queue)
{
    std::int64_t end = d_cursor + d_correlator.hop();
    if (d_expected) {
        end = std::min(end, *d_expected - window());
    }
    const int hint_reach = window() + hint_slack;
    if (!queue.reaches((end + d_correlator.reach() + hint_reach) * d_sps)) {
        return false;
    }
    while (!d_gaps.empty() && d_gaps.front() < settled()) {
        d_gaps.pop_front();
    }
    if (d_expected && std::any_of(d_gaps.begin(), d_gaps.end(), [&](std::int64_t gap) {
            return gap < end && gap > *d_expected - d_layout.frame_length;
        })) {
        d_expected.reset();
        return true;
    }

    const auto hint_near = [&](std::int64_t first, std::int64_t last) {
        while (!d_hints.empty() && d_hints.front() < first - hint_reach) {
            d_hints.pop_front();
        }
        return !d_hinted || (!d_hints.empty() && d_hints.front() < last + window() + hint_reach);
    };
    const bool watching = d_expected && d_watches;
    if (!hint_near(d_cursor, end) || (d_expected && d_layout.sync_word_has_twin)) {
        d_cursor = end;
        return true;
    }
    // Inside a frame the only surprise to look for is the same link, come early by lost samples.
    const auto least_score = static_cast<float>(0.6 * d_last_explained);
    const std::int64_t first = d_cursor;
    const auto count = static_cast<int>(end - first);
    const auto& peaks = watching ? d_correlator.watch(queue, first, count, d_frequency,
                                                      d_clearest_branch, least_score)
                                 : d_correlator.search(queue, first, count, d_frequency);
    for (std::int64_t last = deadline().value_or(end); d_cursor < end && d_cursor <= last;
         ++d_cursor) {
        if (peaks[d_cursor - first].score > 0 && hint_near(d_cursor, d_cursor)) {
            offer(d_cursor, peaks[d_cursor - first]);
            last = deadline().value_or(end);
        }
    }
    return true;
}

void frame_finder::offer(std::int64_t position, training_correlator::peak peak)
{
    if (!d_candidate || peak.score > d_candidate->peak.score) {
        d_candidate = {position, peak};
    }
}

void frame_finder::try_expected(const sample_queue& queue)
{
    const std::int64_t position = *d_expected;
    d_expected.reset();
    const bool hinted = std::any_of(d_hints.begin(), d_hints.end(), [&](std::int64_t hint) {
        return std::abs(hint - position) <= 2 * window() + hint_slack;
    });
    if (d_hinted && !hinted) {
        return;
    }
    auto confirmed = d_standing.confirm(queue, position);
    fit_result fit = confirmed ? *std::move(confirmed) : fit_due(queue, position);
    if (fit.chance < (is_short() ? chance_of_suspicion / 10 : chance_where_expected)) {
        const int patience = std::min(d_length, d_layout.frame_length - 2 * window());
        d_expected_deadline = fit.explained > beyond_doubt && trainings_of(d_layout) == 1
                                  ? d_cursor - 1
                                  : position + patience;
        d_expected_fit = std::move(fit);
    }
}

//! Beyond chance by itself, or together with a leap in power where its frame begins.
bool frame_finder::is_real(const sample_queue& queue, const fit_result& fit) const
{
    if (fit.chance < (d_hinted ? chance_where_expected : chance_anywhere)) {
        return true;
    }
    if (!is_short() || !(fit.chance < chance_of_suspicion / 10)) {
        return false;
    }
    std::array<sample_t, onset_length> samples{};
    const auto power = [&](int antenna, std::int64_t first) {
        queue.read(antenna, first * d_sps, onset_length, d_sps, samples.data());
        const sample_t sum = std::reduce(samples.begin(), samples.end());
        return kernels::energy(samples.data(), onset_length) - std::norm(sum) / onset_length;
    };
    const std::int64_t start = fit.estimate.position - d_layout.sync_word_offset;
    double before = 0;
    double after = 0;
    for (int r = 0; r < queue.n_rx(); ++r) {
        before += power(r, start - onset_length - 1);
        after += power(r, start + window());
    }
    // The stream's own start is no leap.
    return start > onset_length && after > onset_growth * before;
}

std::optional<channel_estimate> frame_finder::decide(const sample_queue& queue)
{
    std::optional<fit_result> best = std::exchange(d_expected_fit, std::nullopt);
    const auto rival = d_candidate ? rival_of_candidate() : std::nullopt;
    if (const auto found = std::exchange(d_candidate, std::nullopt)) {
        fit_result fit = place_window(queue, found->position, found->peak.frequency, 0,
                                      found->peak.alternative, false);
        // Echoes can make a short training correlate best with another alternative.
        for (int other = 0; other < trainings_of(d_layout) && fit.chance < 0.1; ++other) {
            if (other != found->peak.alternative) {
                fit_result second =
                    place_window(queue, found->position, found->peak.frequency, 0, other, false);
                if (second.explained > fit.explained) {
                    fit = std::move(second);
                }
            }
        }
        const bool interrupts = d_expected && d_watches;
        if (!is_real(queue, fit)) {
            if (!best && !interrupts && is_short() && fit.chance < chance_of_suspicion &&
                d_layout.frame_length > 0 && d_layout.frame_length <= longest_wait) {
                const double log_chance = std::log(fit.chance);
                d_suspicion = {std::move(fit), 1, log_chance};
            }
        } else if ((!interrupts || fit.explained >= 0.75 * d_last_explained) &&
                   (!best || 1 - fit.explained < 0.7 * (1 - best->explained)) &&
                   (!rival || fit_due(queue, *rival).explained < 0.75 * fit.explained)) {
            best = std::move(fit);
        }
    }
    return best ? accept(queue, *std::move(best)) : std::nullopt;
}

std::optional<channel_estimate> frame_finder::gather(const sample_queue& queue)
{
    const channel_estimate& first = d_suspicion->fit.estimate;
    link_course later;
    later.position = frames_later(first, d_suspicion->frames++);
    later.frequency = first.frequency;
    double chance = 1;
    for (int alternative = 0; alternative < trainings_of(d_layout); ++alternative) {
        chance = std::min(chance, trainings_of(d_layout) *
                                      fit_training(queue, later, alternative, true).chance);
    }
    d_suspicion->log_chance += std::log(std::max(chance, 1e-300));
    if (chance < chance_to_go_on &&
        chance_of_all(d_suspicion->log_chance, d_suspicion->frames) < chance_anywhere) {
        return accept(queue, std::exchange(d_suspicion, std::nullopt)->fit);
    }
    if (!(chance < chance_to_go_on) || d_suspicion->frames == most_gathered_frames) {
        d_suspicion.reset();
    }
    return std::nullopt;
}

std::optional<channel_estimate> frame_finder::accept(const sample_queue& queue, fit_result fit)
{
    const std::int64_t position = fit.estimate.position;
    d_cursor = std::max(d_cursor, position + d_length - window());
    d_last_explained = fit.explained;
    d_clearest_branch = clearest_branch(fit.estimate.model, d_sps);
    d_drift = fit.estimate.clock.drift;
    d_expected.reset();
    if (!fit.estimate.is_confirmed) {
        d_standing.forget();
    }
    if (spans_gap(position)) {
        return std::nullopt;
    }
    if (d_layout.frame_length > 0) {
        d_expected = frames_later(fit.estimate, 1);
    }
    if (position < d_layout.sync_word_offset) {
        return std::nullopt;
    }
    if (fit.estimate.is_confirmed) {
        d_frequency = fit.estimate.frequency;
    } else {
        settle_frequency(queue, fit);
        if (!d_watches) {
            d_fits[fit.estimate.alternative].add_image(queue, fit);
        } else if (trainings_of(d_layout) == 1) {
            d_standing.keep(fit, d_frequency);
        }
    }
    fit.estimate.move_origin(-d_layout.sync_word_offset, d_sps);
    return std::move(fit.estimate);
}

fit_result frame_finder::fit_training(const sample_queue& queue, link_course course,
                                      int alternative, bool refine) const
{
    course.rotation = d_rotation;
    fit_result fit = d_fits[alternative].fit(queue, course, refine);
    fit.estimate.alternative = alternative;
    return fit;
}

//! The last link's next training, in the alternative that fits best.
fit_result frame_finder::fit_due(const sample_queue& queue, std::int64_t position) const
{
    fit_result best = place_window(queue, position, d_frequency, d_drift, 0, true);
    for (int alternative = 1; alternative < trainings_of(d_layout); ++alternative) {
        fit_result fit = place_window(queue, position, d_frequency, d_drift, alternative, true);
        if (fit.chance < best.chance ||
            (fit.chance == best.chance && fit.explained > best.explained)) {
            best = std::move(fit);
        }
    }
    best.chance *= trainings_of(d_layout);
    return best;
}

fit_result frame_finder::place_window(const sample_queue& queue, std::int64_t position,
                                      double frequency, double drift, int alternative,
                                      bool stay_if_possible) const
{
    link_course course;
    course.position = position;
    course.frequency = frequency;
    course.clock.drift = drift;
    fit_result fit = fit_training(queue, course, alternative, true);
    for (int move = 0; move < most_moves && fit.chance < 0.1; ++move) {
        const int shift =
            best_shift(fit.echoes, d_layout.sync_word_offset - course.position, stay_if_possible);
        if (shift == 0) {
            break;
        }
        course = fit.estimate;
        course.position += shift;
        fit = fit_training(queue, course, alternative, true);
    }
    return fit;
}

bool frame_finder::spans_gap(std::int64_t position) const
{
    return std::any_of(d_gaps.begin(), d_gaps.end(), [&](std::int64_t gap) {
        return gap >= position + window() && gap < position + d_length;
    });
}

//! Averages the offset over frames for as long as they agree, and takes zero if that could be it.
void frame_finder::settle_frequency(const sample_queue& queue, fit_result& fit)
{
    constexpr double sigmas_squared = 9;
    constexpr double frames_of_memory = 16;
    const double measured = fit.estimate.frequency;
    double variance = fit.frequency_variance;
    const double surprise = measured - d_frequency;
    if (d_frequency_variance &&
        surprise * surprise < sigmas_squared * (variance + *d_frequency_variance)) {
        const double before = std::max(*d_frequency_variance, variance / frames_of_memory);
        const double gain = before / (before + variance);
        d_frequency += gain * surprise;
        variance *= gain;
    } else {
        d_frequency = measured;
    }
    d_frequency_variance = variance;
    const double offset = d_frequency - d_rotation;
    const double chosen = offset * offset < sigmas_squared * variance ? d_rotation : d_frequency;
    // A small change only rotates the channel, since the fit holds at the middle of its training.
    if (std::abs(chosen - measured) * d_length < 0.15) {
        fit.estimate.phase += (measured - chosen) * (d_length + window() - 2) / 2;
        fit.estimate.frequency = chosen;
        return;
    }
    link_course course = fit.estimate;
    course.frequency = chosen;
    if (auto again = fit_training(queue, course, fit.estimate.alternative, false);
        again.explained > 0.5 * fit.explained) {
        fit = std::move(again);
    }
}

} // namespace gr::sparse_eq
