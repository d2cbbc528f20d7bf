// SPDX-License-Identifier: GPL-3.0-or-later
#include "receive/tracked_link.h"

#include "design/checks.h"
#include "frame/modulation.h"

namespace gr::sparse_eq
{
namespace
{

constexpr int longest_chunk = link_learner::longest_chunk;
constexpr int shortest_chunk = 16;
constexpr double first_bandwidth = 0.005;
//! Shorter runs of known symbols say too little on their own.
constexpr int shortest_probe = 8;
//! The link waits for probes no further ahead than this many symbols.
constexpr int longest_preview = 700;
constexpr int probe_rows = 64;

//! A second pass takes half as long again, so it runs where the forecast costs 0.5 dB or more.
constexpr double loss_worth_smoothing = 0.12;
constexpr int smoothed_steps = 12;

//! Room for the pulse's tails at each end of the window, in symbols.
int pulse_margin(int sps) { return sps > 1 ? 4 : 1; }

int default_span(int window, int sps)
{
    return std::min(std::max(64, 3 * window) * sps, limits::num_taps);
}

int longest_window(int least, const receiver_options& options)
{
    const int span = options.num_taps.value_or(limits::num_taps);
    return std::max(least, std::min(8 * least + 128, std::min((span - 1) / options.sps, 1200)));
}

int least_window(const frame_layout& layout, const receiver_options& options, int estimated)
{
    const int span = options.num_taps.value_or(default_span(estimated, options.sps));
    design_options settings{span, estimated, {options.max_loss_db}, options.max_taps};
    settings.sps = options.sps;
    check_options(settings, layout.n_tx);
    require(span > estimated * options.sps,
            "num_taps is {}, but must exceed the estimated channel's {} samples", span,
            estimated * options.sps);
    const int wanted = layout.max_delay_spread + 1 + 2 * pulse_margin(options.sps);
    return std::max(estimated, std::min(wanted, (span - 1) / options.sps));
}

} // namespace

tracked_link::tracked_link(const frame_layout& layout, const receiver_options& options, int window)
    : d_layout(layout), d_options(options), d_least_window(least_window(layout, options, window)),
      d_longest_window(longest_window(d_least_window, options)), d_usual_window(d_least_window),
      d_learner(options.n_rx, layout.n_tx, options.sps, d_longest_window,
                !layout.sync_word.empty() && has_real_symbols(layout)),
      d_schedule({tap_schedule::policy::trigger::tracking, options.live}),
      d_synchronizer(options.sps),
      d_samples(options.n_rx * options.sps, 8,
                longest_chunk + 16 +
                    options.num_taps.value_or(default_span(d_longest_window, options.sps)) /
                        options.sps),
      d_driver(d_samples, layout.n_tx, layout.constellations), d_probe_fit(options.sps),
      d_frame_length(layout.span()), d_phasors(longest_chunk + kernels::loop_block),
      d_decisions(static_cast<std::size_t>(layout.n_tx) * longest_chunk + 8),
      d_reports(longest_chunk / kernels::loop_block + 1)
{
    d_course.frequency = d_course.rotation = two_pi * layout.rotation;
    d_schedule.set_limits(options.max_loss_db, options.max_taps);
    d_driver.decisions()->carrier().set_bandwidth(first_bandwidth);
    d_verdicts.reserve(2 * d_reports.size());
    d_other_verdicts.reserve(2 * d_reports.size());
    if (!options.live) {
        d_second_pass.emplace(layout, d_samples);
    }
    for (const auto& [first, length] : stretches_of(*layout.known)) {
        if (length >= shortest_probe) {
            d_runs.push_back({layout.known->positions[first], length});
        }
    }
}

void tracked_link::set_limits(double max_loss_db, std::optional<int> max_taps)
{
    d_schedule.set_limits(max_loss_db, max_taps);
}

//! Gives back what the last link turned out not to need, since a wide window is slow.
void tracked_link::trim_usual_window()
{
    constexpr double long_enough = 2000; // symbols
    if (d_usual_window > d_least_window && d_learner.tracker().experience() > long_enough) {
        const window_change empty = echo_search::empty_ends(d_learner.tracker());
        const int front = std::min(empty.front, d_usual_front);
        d_usual_front -= front;
        d_usual_window = std::max(d_least_window, d_usual_window - front - empty.back);
    }
}

void tracked_link::start(const channel_estimate& estimate, int symbols, int index)
{
    trim_usual_window();
    const int estimated = estimate.model.channel.extent(2) / d_options.sps;
    const int window = std::max(d_usual_window, estimated);
    const int front =
        std::clamp((d_least_window - estimated) / 2 + d_usual_front, 0, window - estimated);
    d_course = estimate;
    d_sure_frequency = estimate.frequency;
    d_alternative = estimate.alternative;
    d_course.move_origin(-front, d_options.sps);
    // The tracker will go through the same symbols again, so the estimate counts for half.
    d_learner.start(d_course, estimate.model, front, window, symbols / 2.0);
    d_learner.publish();
    d_meter.restart();
    if (d_second_pass) {
        d_second_pass->restart();
    }
    d_training_length = symbols;
    d_needs_design = d_is_new = true;
    d_last_count = 0;
    begin_frame(d_layout.span());
    d_index = index;
    d_driver.decisions()->enter_frame(known(), index, &d_layout.segments);
    d_driver.decisions()->forget_past();
}

void tracked_link::begin_frame(int length)
{
    d_index = 0;
    d_driver.decisions()->enter_frame(known(), 0, &d_layout.segments);
    set_extent(length, 0);
}

void tracked_link::repeat()
{
    d_index = d_layout.repeat_from;
    d_driver.decisions()->enter_frame(known(), d_index, &d_layout.segments);
}

void tracked_link::set_extent(int length, int constellation)
{
    d_frame_length = length;
    d_driver.decisions()->set_payload(constellation);
}

channel_estimate tracked_link::estimate()
{
    d_learner.tracker().forecast(0);
    return {d_course, d_learner.publish()};
}

bool tracked_link::is_fading() const { return d_learner.tracker().memory() < longest_preview; }

std::optional<int> tracked_link::outgrown_spread() const
{
    const int margins = 1 + 2 * pulse_margin(d_options.sps);
    return window() > d_layout.max_delay_spread + margins + 4 ? std::optional(window() - margins)
                                                              : std::nullopt;
}

bool tracked_link::wants_smoothing() const
{
    return d_second_pass && !d_needs_design && is_fading() &&
           d_learner.tracker().forecast_loss() > loss_worth_smoothing;
}

int tracked_link::next_count() const
{
    const int steps = smoothed_steps * std::max(d_learner.horizon(), shortest_chunk);
    return wants_smoothing()
               ? std::min({steps, second_pass::most_symbols, d_frame_length - d_index})
               : next_step();
}

int tracked_link::next_step() const
{
    // The carrier loop hands its frequency over between chunks, and the filter should not lag it.
    const int most = d_driver.decisions()->carrier().is_restless() ? 256 : longest_chunk;
    // Smoothing leaves a step's own samples out, so it does better on shorter ones.
    const int horizon = d_learner.horizon() * (wants_smoothing() ? 2 : 3) / 3;
    const int wanted = std::clamp(horizon, shortest_chunk, most);
    const int step = wanted < 64 ? shortest_chunk : kernels::loop_block;
    int count = std::min(wanted / step * step, d_frame_length - d_index);
    if (count < longest_chunk / 2) {
        const auto next =
            std::upper_bound(d_runs.begin(), d_runs.end(), d_index,
                             [](int index, known_run run) { return index < run.first; });
        count = next == d_runs.end() ? count : std::min(count, next->first - d_index);
    }
    return count;
}

tracked_link::probe tracked_link::probe_of(known_run run, int frame_start) const
{
    const link_learner::echo_lags& echoes = d_learner.echoes();
    const int skipped = std::max(std::min(run.length - probe_rows, window() - 1), echoes.first);
    const int rows = std::clamp(run.length + echoes.last - skipped, 1, probe_rows);
    return {run.first + skipped, rows, frame_start + run.first + skipped, frame_start > -d_index};
}

//! The next two that lie past the middle of a chunk, and near enough to tell of it.
int tracked_link::probes_ahead(int count, std::array<probe, 2>& found) const
{
    if (!is_fading() || d_runs.empty() || d_learner.tracker().paths().rank() == 0) {
        return 0;
    }
    const double reach = std::min<double>(longest_preview, 8 * d_learner.tracker().memory());
    auto run = std::lower_bound(d_runs.begin(), d_runs.end(), d_index - probe_rows,
                                [](known_run each, int index) { return each.first < index; });
    int frame_start = -d_index;
    int total = 0;
    for (; total < 2; ++run) {
        if (run == d_runs.end() || run->first + run->length > d_frame_length) {
            if (frame_start > -d_index || d_frame_length != d_layout.frame_length ||
                trainings_of(d_layout) > 1) {
                break;
            }
            frame_start += d_frame_length;
            run = d_runs.begin();
        }
        const probe next = probe_of(*run, frame_start);
        if (next.ahead > (total == 0 ? reach : std::min<double>(2 * reach, longest_preview))) {
            break;
        }
        if (next.ahead + next.rows / 2 > count / 2 + strongest_lag() && next.ahead >= 0) {
            found[total++] = next;
        }
    }
    return total;
}

std::int64_t tracked_link::end_of_input(int count) const
{
    const int span = d_options.num_taps.value_or(default_span(window(), d_options.sps));
    int reach = std::max(count + span / d_options.sps + 1, window() + probe_rows);
    std::array<probe, 2> probes{};
    if (wants_smoothing() && !d_runs.empty()) {
        reach = std::max(reach, count + longest_preview + window() + probe_rows);
    } else if (const int found = probes_ahead(count, probes); found > 0) {
        reach = std::max(reach, probes[found - 1].ahead + probes[found - 1].rows);
    }
    return d_course.end_after(reach);
}

int tracked_link::longest_wait() const
{
    return second_pass::most_symbols + longest_preview + probe_rows + 3 * d_longest_window;
}

agreement tracked_link::observe(const sample_queue& queue, const probe& place)
{
    return d_probe_fit.observe(queue, d_course, d_learner.tracker(), *known(), place.first,
                               place.rows, place.ahead);
}

//! The samples have been found to be this factor times their prediction.
void tracked_link::correct(complex_t factor, bool past_too)
{
    d_course.phase += std::arg(factor);
    d_course.gain *= std::abs(factor);
    if (past_too) {
        // The decisions had slipped by just what the samples had.
        d_driver.decisions()->rotate_past(sample_t(1.0 / factor));
        d_learner.pass(0, {std::arg(factor), 0, 1});
    }
}

//! Decisions cannot tell the rotations that map the constellation onto itself. A probe can.
void tracked_link::undo_cycle_slip(const sample_queue& queue)
{
    constexpr double sure = 4; // log-likelihood ratio
    const auto run = std::lower_bound(d_runs.begin(), d_runs.end(), d_index,
                                      [](known_run each, int index) { return each.first < index; });
    if (d_is_new || d_index == 0 || run == d_runs.end() || run->first != d_index) {
        return;
    }
    const agreement match = observe(queue, probe_of(*run, -d_index));
    const decision_stage& stage = *d_driver.decisions();
    const double step = two_pi / stage.quality(stage.payload()).symmetry();
    const double slip = step * std::round(std::arg(match.correlation) / step);
    const double noise = std::max(1.0, match.least_error() / (match.symbols + 1e-9));
    if (2 * (match.correlation * (std::polar(1.0, -slip) - 1.0)).real() > sure * noise) {
        correct(std::polar(1.0, slip), true);
    }
}

later_measurements tracked_link::preview(const sample_queue& queue, int count)
{
    std::array<probe, 2> probes{};
    const int found = probes_ahead(count, probes);
    later_measurements previews;
    for (int i = 0; i < found; ++i) {
        const agreement match = observe(queue, probes[i]);
        const double misfit = d_probe_fit.fit_paths(d_learner.tracker(), d_previews[i]);
        // The next frame may never come.
        const bool is_there =
            !probes[i].in_next_frame ||
            (misfit < 4 && match.received_energy > 3 * std::max(misfit, 1.0) * match.symbols);
        if (is_there && std::isfinite(misfit)) {
            previews.add(d_previews[i]);
        }
    }
    return previews;
}

bool tracked_link::prepare_taps(const sample_queue& queue, int count)
{
    undo_cycle_slip(queue);
    d_learner.tracker().forecast(count / 2.0 + strongest_lag(), preview(queue, count));
    const channel_model& model = d_learner.publish();
    const decision_stage& stage = *d_driver.decisions();
    d_schedule.set_spacing(stage.quality(stage.payload()).spacing());
    if (d_needs_design) {
        d_schedule.set_spans(d_options.num_taps.value_or(default_span(window(), d_options.sps)),
                             window(), d_options.sps);
    }
    if (!(d_needs_design ? d_schedule.restart(model) : d_schedule.follow(model, d_last_count))) {
        return false;
    }
    d_needs_design = false;
    if (d_revision != d_schedule.revision()) {
        d_revision = d_schedule.revision();
        d_driver.set_taps(d_schedule.taps(), true);
        d_driver.filter().restart(0, true);
    }
    if (std::exchange(d_is_new, false)) {
        d_driver.decisions()->carrier().forget();
        d_driver.decisions()->carrier().restart(d_training_length);
    }
    return true;
}

bool tracked_link::advance(const sample_queue& queue, int count, received_chunk& chunk)
{
    // A tracker that has lost the channel may leave a model that no design accepts.
    try {
        return equalize_chunk(queue, count, chunk) && is_audible(chunk.model->channel);
    } catch (const std::invalid_argument&) {
        return false;
    }
}

bool tracked_link::equalize_chunk(const sample_queue& queue, int count, received_chunk& chunk)
{
    chunk.index = d_index;
    chunk.alternative = d_alternative;
    chunk.blank = false;
    chunk.course = d_course;
    chunk.soft.resize(d_layout.n_tx);
    kernels::stream_pointers soft{};
    for (int t = 0; t < d_layout.n_tx; ++t) {
        chunk.soft[t].reserve(longest_chunk);
        chunk.soft[t].resize(count);
        soft[t] = chunk.soft[t].data();
    }
    // The second pass has no conjugate taps.
    const bool twice = wants_smoothing() && d_learner.tracker().shape().n_tx == d_layout.n_tx &&
                       count <= second_pass::most_symbols;
    if (twice) {
        d_second_pass->open(*d_driver.decisions(), known(), d_index, window());
    }
    d_verdicts.clear();
    for (int done = 0; done < count; done += d_last_count) {
        if (!step(queue, twice ? std::min(next_step(), count - done) : count,
                  kernels::advanced(soft, d_layout.n_tx, done), twice)) {
            return false;
        }
    }
    if (twice) {
        d_second_pass->run(queue, d_synchronizer, d_learner, preview(queue, 0), soft,
                           d_other_verdicts);
    }

    chunk.model = &d_learner.model();
    chunk.taps = &d_schedule.taps();
    chunk.revision = d_revision;
    chunk.variances.reserve(d_verdicts.capacity());
    chunk.variances.clear();
    int first = 0;
    for (const block_verdict& block : twice ? d_other_verdicts : d_verdicts) {
        if (first == 0 || block.variance != chunk.variances.back().variance) {
            chunk.variances.push_back({first, block.variance});
        }
        first += block.count;
    }
    end_chunk(count);
    return true;
}

bool tracked_link::step(const sample_queue& queue, int count, const kernels::stream_pointers& soft,
                        bool twice)
{
    if (!prepare_taps(queue, count)) {
        return false;
    }
    decision_stage& stage = *d_driver.decisions();
    d_synchronizer.read(queue, d_course, -8, 8 + count + std::max(d_driver.filter().ahead(), 0),
                        d_samples.at(-8), d_samples.stride());
    d_driver.run(d_samples, 0, count, soft, d_phasors.data(), d_reports.data());
    kernels::stream_pointers decided{};
    for (int t = 0; t < d_layout.n_tx; ++t) {
        decided[t] = &d_decisions[std::size_t{longest_chunk} * t];
        stage.read_decisions(t, count, decided[t]);
    }
    d_meter.judge(stage, d_schedule.taps(), d_reports.data(), count, soft, decided, is_fading(),
                  d_other_verdicts);
    d_verdicts.insert(d_verdicts.end(), d_other_verdicts.begin(), d_other_verdicts.end());

    if (twice) {
        d_second_pass->note_forecast(d_course, d_learner.tracker(), d_schedule.taps(),
                                     d_phasors.data(), count);
    }
    d_learner.learn(d_course, {d_index,
                               count,
                               {d_samples.at(0), d_samples.stride()},
                               {d_decisions.data(), longest_chunk},
                               d_phasors.data(),
                               d_other_verdicts,
                               *known()});
    if (twice) {
        d_second_pass->note_outcome(d_learner.tracker());
    }

    d_course.move_origin(count, d_options.sps);
    d_index += count;
    d_last_count = count;
    // The course takes over what the carrier loop has found. The loop's phasor for a symbol belongs
    // to the sample of its strongest echo.
    const carrier_loop::correction taken = stage.carrier().hand_over(std::min(1.0, count / 128.0));
    d_learner.pass(count, taken);
    d_course.phase += taken.phase - taken.frequency * strongest_lag();
    d_course.frequency += taken.frequency;
    d_course.gain *= taken.gain;
    anchor_frequency(count);
    return true;
}

//! A channel that passes near zero rotates quickly, and the loop takes that for the carrier. If the
//! decisions then fail, the probes are too far apart to set it right.
void tracked_link::anchor_frequency(int count)
{
    constexpr double averaging_span = 500; // symbols
    constexpr double return_span = 64;
    const float weight = d_other_verdicts.back().decision_weight;
    const double gap = d_course.frequency - d_sure_frequency;
    if (!is_fading()) {
        d_sure_frequency = d_course.frequency;
    } else if (weight > 0.9F) {
        d_sure_frequency += std::min(1.0, count / averaging_span) * gap;
    } else {
        d_course.frequency -= std::min(1.0, (1.0 - weight) * count / return_span) * gap;
    }
}

//! Carrier, clock and window take over what the tracker has found of them.
void tracked_link::end_chunk(int count)
{
    const int sps = d_options.sps;
    d_learner.absorb_gain(d_course);
    const common_motion motion = d_learner.tracker().shed_common_motion(count, d_course.rotation);
    d_course.frequency += motion.frequency;
    d_sure_frequency += motion.frequency;
    d_course.clock.drift =
        std::clamp(d_course.clock.drift + motion.drift, -largest_drift, largest_drift);
    if (const auto front = d_learner.adjust_window(d_least_window, d_longest_window)) {
        d_course.move_origin(-*front, sps);
        d_needs_design = true;
        d_usual_front = std::max(0, d_usual_front + std::min(*front, window() - d_usual_window));
        d_usual_window = window();
    }
    d_needs_design = d_learner.review_image(d_course) || d_needs_design;
}

std::int64_t tracked_link::end_of_training() const
{
    return d_course.end_after(d_layout.sync_word_offset + d_layout.sync_word.extent(1) + window());
}

//! Takes the one that the tracked channel, at any gain, fits best to the next frame's sync word.
void tracked_link::choose_alternative(const sample_queue& queue)
{
    const int end =
        d_layout.sync_word_offset + d_layout.sync_word.extent(1) + d_learner.echoes().first;
    double least_error = std::numeric_limits<double>::infinity();
    int best = 0;
    for (d_alternative = 0; d_alternative < trainings_of(d_layout); ++d_alternative) {
        double error = 0;
        for (int first = d_layout.sync_word_offset; first < end; first += probe_rows) {
            error += observe(queue, {first, std::min(probe_rows, end - first), first, false})
                         .least_error();
        }
        best = error < least_error ? d_alternative : best;
        least_error = std::min(error, least_error);
    }
    d_alternative = best;
}

/*!
 * Against a signal that has nothing to do with the prediction, n symbols of which it leaves the
 * share r give the log-likelihood ratio -n ln r. Pieces of the training add to that until it
 * suffices, so even a deep fade seldom ends a lock.
 */
tracked_link::outlook tracked_link::check_next_training(const sample_queue& queue)
{
    constexpr double sure_if_as_foreseen = 9;
    constexpr double sure = 18;
    constexpr double tolerated_misfit = 2.5;
    channel_tracker& tracker = d_learner.tracker();
    const known_run sync_word{d_layout.sync_word_offset, d_layout.sync_word.extent(1)};
    if (trainings_of(d_layout) > 1) {
        choose_alternative(queue);
    }
    probe piece = probe_of(sync_word, 0);
    agreement all;
    double misfit = 0;
    for (bool first = true; piece.rows > 0; first = false) {
        tracker.forecast(piece.ahead + piece.rows / 2.0);
        const agreement match = observe(queue, piece);
        if (first) {
            misfit = match.least_error() / (match.symbols + 1e-9);
            misfit = is_fading() ? std::min(misfit, d_probe_fit.fit_paths(tracker, d_previews[0]))
                                 : misfit;
        }
        all.correlation += match.correlation;
        all.predicted_energy += match.predicted_energy;
        all.received_energy += match.received_energy;
        all.symbols += match.symbols;
        const double evidence = all.symbols * std::log(all.received_energy / all.least_error());
        const double surprise = std::norm(all.factor() - 1.0);
        if (evidence > (surprise < 0.25 ? sure_if_as_foreseen : sure)) {
            // A fast fade moves within a piece, which the fit does not follow.
            const double by_motion = is_fading() ? 1 + 10 * tracker.forecast_loss() : 1;
            if (!(misfit < by_motion * (tolerated_misfit + 4 / std::sqrt(all.symbols)))) {
                return outlook::changed;
            }
            if (surprise > 0.1 && surprise * all.predicted_energy > sure) {
                // Before a midamble there is no telling when the change came.
                if (sync_word.first > 0 || is_fading()) {
                    return sync_word.first > 0 ? outlook::changed : outlook::same;
                }
                const decision_stage& stage = *d_driver.decisions();
                const double step = two_pi / stage.quality(stage.payload()).symmetry();
                const complex_t slip =
                    std::polar(1.0, step * std::round(std::arg(all.factor()) / step));
                if (std::norm(all.factor() - slip) > 0.05) {
                    return outlook::changed;
                }
                correct(slip, true);
            }
            return outlook::same;
        }
        piece.first = piece.ahead += piece.rows;
        piece.rows = std::min(probe_rows, sync_word.first + sync_word.length - piece.first);
    }
    return all.received_energy - all.symbols < 0.2 * all.predicted_energy ? outlook::silent
                                                                          : outlook::absent;
}

} // namespace gr::sparse_eq
