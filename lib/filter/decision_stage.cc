// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/decision_stage.h"

#include "design/widely_linear.h"
#include "filter/feedforward_filter.h"

#include <numeric>
#include <optional>

namespace gr::sparse_eq
{

using kernels::block_sums;
using kernels::decide_following;
using kernels::loop_block;
using kernels::stream_pointers;

namespace
{
constexpr int most_blocks = decision_stage::batch / loop_block;
}

decision_stage::decision_stage(const std::vector<std::vector<sample_t>>& constellations, int n_tx)
    : d_slicers(constellations.begin(), constellations.end()),
      d_qualities(d_slicers.begin(), d_slicers.end()), d_n_tx(n_tx), d_feedback(n_tx),
      d_decisions(n_tx, limits::feedback_span + loop_block, batch), d_detectors(n_tx),
      d_block_filtered(n_tx), d_block_rotated(n_tx), d_block_soft(n_tx), d_block_conjugate(n_tx),
      d_block_tangents(n_tx), d_phasors(most_blocks),
      d_sums(static_cast<std::size_t>(n_tx) * most_blocks),
      d_rotated(static_cast<std::size_t>(n_tx) * batch),
      d_lane_scratch(kernels::lane_scratch_size(n_tx))
{
    d_noise_variance.fill(1);
    d_filtered_power.fill(1);
    describe_link();
    forget_past();
}

void decision_stage::set_taps(const equalizer_design& design)
{
    d_reach = 1;
    d_is_real = design.real_symbols;
    d_has_conjugate_taps = has_conjugate_taps(design);
    d_filled = 0;
    d_block_had_signal = false;
    for (int t = 0; t < d_n_tx; ++t) {
        kernels::stream_feedback& feedback = d_feedback[t];
        feedback.newest = 0;
        feedback.older.clear();
        feedback.older.reserve(design.feedback.values().size() / d_n_tx);
        feedback.distant = 0;
        const complex_t scale = unbiasing(design, t);
        d_filtered_power[t] = 1;
        for (int age = design.feedback.extent(2); age >= 1; --age) {
            for (int u = 0; u < d_n_tx; ++u) {
                const sample_t weight(design.feedback(t, u, age - 1) * scale);
                d_filtered_power[t] += std::norm(weight);
                if (age == 1 && u == t) {
                    feedback.newest = weight;
                } else if (weight != 0.0F) {
                    feedback.older.push_back({u, age, u * d_decisions.stride() - age, weight});
                    feedback.distant += age >= kernels::echo_group ? 1 : 0;
                    d_reach = std::max(d_reach, age);
                }
            }
        }
        feedback.conjugate.clear();
        for (int age = design.conjugate_feedback.extent(2); age >= 1; --age) {
            for (int u = 0; u < d_n_tx; ++u) {
                if (const sample_t weight(design.conjugate_feedback(t, u, age - 1) * scale);
                    weight != 0.0F) {
                    feedback.conjugate.push_back({u, age, u * d_decisions.stride() - age, weight});
                    d_filtered_power[t] += std::norm(weight);
                    d_reach = std::max(d_reach, age);
                }
            }
        }
        d_noise_variance[t] = static_cast<float>(output_noise_variance(design, t));
        d_detectors[t].set_link(d_is_real, d_filtered_power[t], d_noise_variance[t] / 2);
    }
    d_damper.apply(d_reach, d_feedback);
    for (int t = 0; t < d_n_tx; ++t) {
        update_bias(t);
    }
    describe_link();
}

//! One carrier serves all streams, as they share the receiver's oscillator. Each stream counts by
//! the inverse of its noise.
void decision_stage::describe_link()
{
    double precision = 0;
    double power = 0;
    for (int t = 0; t < d_n_tx; ++t) {
        precision += 1.0 / d_noise_variance[t];
        power += static_cast<double>(d_filtered_power[t]) / d_noise_variance[t];
    }
    for (int t = 0; t < d_n_tx; ++t) {
        d_stream_weights[t] = static_cast<float>(1 / (d_noise_variance[t] * precision));
        d_lead_weights[t] = static_cast<float>(1 / (d_noise_variance[t] * power));
    }
    d_carrier.set_link(d_qualities[d_payload], d_n_tx / precision, power / precision);
}

void decision_stage::update_bias(int stream)
{
    kernels::stream_feedback& feedback = d_feedback[stream];
    sample_t sum = 1.0F + feedback.newest;
    for (const kernels::feedback_tap& tap : feedback.older) {
        sum += tap.weight;
    }
    feedback.bias = sum * units().centre;
}

void decision_stage::set_payload(int constellation)
{
    if (constellation == d_payload) {
        return;
    }
    const slicer& before = units();
    d_payload = constellation;
    for (int t = 0; t < d_n_tx; ++t) {
        sample_t* const end = d_decisions.at(d_position) + std::ptrdiff_t{t} * d_decisions.stride();
        std::transform(end - d_decisions.history(), end, end - d_decisions.history(),
                       [&](sample_t past) { return units().to_units(before.to_symbol(past)); });
        update_bias(t);
    }
    describe_link();
}

void decision_stage::enter_frame(std::shared_ptr<const known_symbols> known, int index,
                                 const std::vector<payload_segment>* segments)
{
    d_known = std::move(known);
    const auto& positions = d_known->positions;
    d_next_known = std::lower_bound(positions.begin(), positions.end(), index) - positions.begin();
    d_segments = segments;
    d_next_segment = 0;
    d_frame_start = d_position - index;
    d_filled = 0;
    d_block_had_signal = false;
}

void decision_stage::rotate_past(sample_t factor)
{
    for (std::ptrdiff_t t = 0; t < d_n_tx; ++t) {
        sample_t* const end = d_decisions.at(d_position) + t * d_decisions.stride();
        std::transform(end - d_reach, end, end - d_reach, [&](sample_t past) {
            return units().to_units(factor * units().to_symbol(past));
        });
    }
}

void decision_stage::forget_past()
{
    for (improper_detector& detector : d_detectors) {
        detector.forget();
    }
    for (std::ptrdiff_t t = 0; t < d_n_tx; ++t) {
        std::fill_n(d_decisions.at(d_position - d_decisions.history()) + t * d_decisions.stride(),
                    d_decisions.history(), units().centre);
    }
}

void decision_stage::read_decisions(int stream, int count, sample_t* symbols) const
{
    const sample_t* const first =
        d_decisions.at(d_position - count) + std::ptrdiff_t{stream} * d_decisions.stride();
    const sample_t centre = units().centre;
    const float step = units().step;
    std::transform(first, first + count, symbols,
                   [=](sample_t decided) { return (decided - centre) * step; });
}

kernels::decision_job decision_stage::job(const stream_pointers& filtered,
                                          const stream_pointers& soft, int back)
{
    return {&units(),
            d_feedback.data(),
            d_n_tx,
            filtered,
            soft,
            d_decisions.at(d_position - back),
            d_decisions.stride()};
}

//! For the block in hand, from its symbol `first` on.
following_job decision_stage::block_job(int first)
{
    following_job result{job({}, {}, d_filled - first),
                         d_block_rules.data() + first,
                         d_lead_weights.data(),
                         d_stream_weights.data(),
                         {},
                         d_block_phasors.data() + first};
    for (int t = 0; t < d_n_tx; ++t) {
        result.decisions.filtered[t] = d_block_filtered[t].data() + first;
        result.decisions.soft[t] = d_block_soft[t].data() + first;
        result.rotated[t] = d_block_rotated[t].data() + first;
        if (d_has_conjugate_taps) {
            result.conjugate[t] = d_block_conjugate[t].data() + first;
            result.tangents[t] = d_block_tangents[t].data() + first;
        }
    }
    result.detectors = d_is_real || d_has_conjugate_taps ? d_detectors.data() : nullptr;
    return result;
}

//! Symbols before the next one that is known or has a constellation of its own.
int decision_stage::plain_symbols_ahead()
{
    const std::int64_t index = d_position - d_frame_start;
    std::int64_t plain = batch;
    if (d_known && d_next_known < d_known->positions.size()) {
        plain = d_known->positions[d_next_known] - index;
    }
    while (d_segments != nullptr && d_next_segment < d_segments->size()) {
        const payload_segment& segment = (*d_segments)[d_next_segment];
        if (segment.end > index && segment.constellation != d_payload) {
            plain = std::min(plain, std::max<std::int64_t>(segment.begin - index, 0));
            break;
        }
        if (segment.end > index) {
            plain = std::min(plain, segment.end - index);
            break;
        }
        ++d_next_segment;
    }
    return static_cast<int>(std::min<std::int64_t>(plain, batch));
}

//! Symbols must be asked for in order, and once.
symbol_rule decision_stage::next_rule(int ahead)
{
    const std::int64_t index = d_position + ahead - d_frame_start;
    if (d_known && d_next_known < d_known->positions.size() &&
        d_known->positions[d_next_known] == index) {
        return {&d_known->symbols[d_next_known++ * d_n_tx], &units()};
    }
    for (; d_segments != nullptr && d_next_segment < d_segments->size(); ++d_next_segment) {
        const payload_segment& segment = (*d_segments)[d_next_segment];
        if (segment.end > index) {
            return {nullptr, segment.begin <= index ? &d_slicers[segment.constellation] : &units()};
        }
    }
    return {nullptr, &units()};
}

void decision_stage::run(const stream_pointers& filtered, const stream_pointers& soft, int count)
{
    d_decisions.advance(d_position, d_position);
    for (int done = 0; done < count;) {
        const stream_pointers input =
            kernels::advanced(filtered, (d_has_conjugate_taps ? 2 : 1) * d_n_tx, done);
        const stream_pointers output = kernels::advanced(soft, d_n_tx, done);
        const bool plain = d_filled == 0 && !d_keeps_blocks && !d_needs_care &&
                           !d_has_conjugate_taps && !d_carrier.following();
        const int blocks =
            plain ? std::min(std::min(count - done, plain_symbols_ahead()) / loop_block,
                             d_carrier.blocks_foreseen())
                  : 0;
        done += blocks > 0 ? run_foreseen(input, output, blocks)
                           : run_in_block(input, output, std::min(count - done, left_in_block()));
    }
}

void decision_stage::run_whole(const stream_pointers& filtered, const stream_pointers& soft,
                               int count, sample_t* phasors, block_report* reports)
{
    d_phasors_out = phasors;
    d_reports_out = reports;
    run(filtered, soft, count);
    if (d_filled > 0) {
        end_block(kernels::advanced(soft, d_n_tx, count));
    }
    d_phasors_out = nullptr;
    d_reports_out = nullptr;
}

//! Part of a block, kept until the block is whole.
int decision_stage::run_in_block(const stream_pointers& filtered, const stream_pointers& soft,
                                 int count)
{
    const following_job piece = block_job(d_filled);
    symbol_rule* const rules = &d_block_rules[d_filled];
    const int plain = std::min(plain_symbols_ahead(), count);
    std::fill_n(rules, plain, symbol_rule{nullptr, &units()});
    for (int k = plain; k < count; ++k) {
        rules[k] = next_rule(k);
    }
    for (int t = 0; t < d_n_tx; ++t) {
        std::copy_n(filtered[t], count, piece.decisions.filtered[t]);
        if (d_has_conjugate_taps) {
            std::copy_n(filtered[d_n_tx + t], count, piece.conjugate[t]);
        }
    }
    if (d_carrier.following()) {
        decide_following(piece, &d_carrier.state(), count);
    } else if (d_has_conjugate_taps) {
        std::fill_n(piece.phasors, count, d_carrier.phasor());
        decide_following(piece, nullptr, count);
    } else {
        const sample_t phasor = d_carrier.phasor();
        std::fill_n(piece.phasors, count, phasor);
        for (int t = 0; t < d_n_tx; ++t) {
            kernels::rotate(filtered[t], &phasor, piece.rotated[t], count);
        }
        // Each run of symbols under one kind of rule goes to the kernel for that kind.
        kernels::decision_job whole = piece.decisions;
        whole.filtered = piece.rotated;
        for (int first = 0, end = plain; first < count; first = end) {
            const symbol_rule rule = rules[first];
            while (end < count && rules[end].constellation == rule.constellation &&
                   (rules[end].known == nullptr) == (rule.known == nullptr)) {
                ++end;
            }
            if (rule.constellation != &units()) {
                decide_following(block_job(d_filled + first), nullptr, end - first);
            } else {
                kernels::decision_job part = whole.after(first);
                part.known = rule.known;
                kernels::decide_serially(part, end - first);
            }
        }
    }
    for (int t = 0; t < d_n_tx; ++t) {
        std::copy_n(piece.decisions.soft[t], count, soft[t]);
    }
    d_filled += count;
    d_position += count;
    if (d_filled == loop_block) {
        end_block(kernels::advanced(soft, d_n_tx, count));
    }
    return count;
}

//! Whole blocks whose phasors are known ahead. Stops at a block that changes the loop's mind.
int decision_stage::run_foreseen(const stream_pointers& filtered, const stream_pointers& soft,
                                 int blocks)
{
    stream_pointers rotated = filtered;
    d_carrier.foresee(d_phasors.data(), blocks);
    for (int t = 0; t < d_n_tx && (d_carrier.enabled() || d_carrier.phasor() != 1.0F); ++t) {
        rotated[t] = d_rotated.data() + std::ptrdiff_t{t} * batch;
        kernels::rotate(filtered[t], d_phasors.data(), rotated[t], blocks * loop_block);
    }
    const kernels::decision_job whole = job(rotated, soft);
    kernels::decide_in_lanes(whole, blocks * loop_block, d_reach, d_lane_scratch.data());

    int good = d_carrier.enabled() ? 0 : blocks;
    for (int t = 0; t < d_n_tx && good < blocks && !d_is_real; ++t) {
        kernels::measure_blocks(rotated[t], soft[t],
                                whole.decisions + std::ptrdiff_t{t} * whole.stride, units(),
                                &d_sums[t * most_blocks], blocks);
    }
    for (bool holds = true; holds && good < blocks; ++good) {
        for (int t = 0; t < d_n_tx && d_is_real; ++t) {
            const int first = good * loop_block;
            d_sums[t * most_blocks + good] = d_detectors[t].measure(
                rotated[t] + first, nullptr, soft[t] + first,
                whole.decisions + std::ptrdiff_t{t} * whole.stride + first, units(), loop_block);
        }
        const block_sums mean = mean_of_streams(good);
        d_needs_care = d_carrier.is_surprised(mean, loop_block);
        if (d_needs_care) {
            break;
        }
        learn_tangents();
        holds = d_carrier.end_block(mean, loop_block);
        holds = !damp_ringing(mean, loop_block) && holds;
        if (d_reports_out != nullptr) {
            d_phasors_out = std::fill_n(d_phasors_out, loop_block, d_phasors[good]);
            report(mean, good, loop_block, 0, d_payload);
        }
    }
    d_block_had_signal = false;
    d_position += std::int64_t{good} * loop_block;
    return good * loop_block;
}

block_sums decision_stage::mean_of_streams(int block_index) const
{
    block_sums mean{};
    for (int t = 0; t < d_n_tx; ++t) {
        mean.add(d_sums[t * most_blocks + block_index], d_stream_weights[t]);
    }
    return mean;
}

block_sums decision_stage::measure_block()
{
    for (int t = 0; t < d_n_tx; ++t) {
        sample_t* const decided =
            d_decisions.at(d_position - d_filled) + std::ptrdiff_t{t} * d_decisions.stride();
        if (d_is_real || d_has_conjugate_taps) {
            d_sums[t * most_blocks] =
                d_detectors[t].measure(d_block_rotated[t].data(), d_block_tangents[t].data(),
                                       d_block_soft[t].data(), decided, units(), d_filled);
            continue;
        }
        // What a short block lacks is made to add nothing.
        std::fill(decided + d_filled, decided + loop_block, units().centre);
        std::fill(d_block_rotated[t].begin() + d_filled, d_block_rotated[t].end(), 0.0F);
        std::fill(d_block_soft[t].begin() + d_filled, d_block_soft[t].end(), 0.0F);
        kernels::measure_blocks(d_block_rotated[t].data(), d_block_soft[t].data(), decided, units(),
                                &d_sums[t * most_blocks], 1);
    }
    return mean_of_streams(0);
}

//! Errors beyond those of any garbage, behind a feedforward output of the usual level, are the
//! feedback's own. Returns whether the taps have changed.
bool decision_stage::damp_ringing(const block_sums& mean, int count)
{
    const bool rings = mean.error() > 2 * count * d_qualities[d_payload].garbage_error() &&
                       std::abs(d_carrier.level(mean, count) - 1) < 0.5;
    if (!d_damper.watch(rings, count, d_reach, d_feedback)) {
        return false;
    }
    for (int t = 0; t < d_n_tx; ++t) {
        update_bias(t);
    }
    return true;
}

void decision_stage::learn_tangents()
{
    for (int t = 0; t < d_n_tx && (d_is_real || d_has_conjugate_taps); ++t) {
        d_detectors[t].learn();
    }
}

void decision_stage::end_block(const stream_pointers& soft_end)
{
    block_sums mean = measure_block();
    if (d_carrier.is_surprised(mean, d_filled)) {
        mean = try_other_carriers(mean);
        for (int t = 0; t < d_n_tx && d_reports_out != nullptr; ++t) {
            std::copy_n(d_block_soft[t].begin(), d_filled, soft_end[t] - d_filled);
        }
    }
    learn_tangents();
    for (int t = 0; t < d_n_tx && d_is_real; ++t) {
        for (sample_t& symbol : d_block_soft[t]) {
            symbol.imag(0);
        }
    }
    // Silence and spikes must teach the taps nothing.
    const double level = d_carrier.level(mean, d_filled);
    d_block_had_signal = level > 0.3 && level < 10;
    if (d_carrier.enabled()) {
        d_carrier.end_block(mean, d_filled);
        damp_ringing(mean, d_filled);
    }
    if (d_reports_out != nullptr) {
        d_phasors_out = std::copy_n(d_block_phasors.begin(), d_filled, d_phasors_out);
        int known = 0;
        const slicer* constellation = &units();
        for (int k = 0; k < d_filled; ++k) {
            known += d_block_rules[k].known != nullptr ? 1 : 0;
            constellation =
                d_block_rules[k].known != nullptr ? constellation : d_block_rules[k].constellation;
        }
        report(mean, 0, d_filled, known, static_cast<int>(constellation - d_slicers.data()));
    }
    d_filled = 0;
    d_needs_care = false;
}

void decision_stage::report(const block_sums& mean, int block_index, int count, int known,
                            int constellation)
{
    block_report& entry = *d_reports_out++;
    entry.count = count;
    entry.known = known;
    entry.constellation = constellation;
    entry.level = static_cast<float>(d_carrier.level(mean, count));
    for (int t = 0; t < d_n_tx; ++t) {
        entry.error[t] = d_sums[t * most_blocks + block_index].error() / static_cast<float>(count);
    }
}

/*!
 * Runs the block in hand again with the loop wide open, as after a retune, and then from other
 * gains and phases, as after an AGC step. Decisions alone cannot pull in from those. A jump has to
 * bring the error well under that of garbage, or noise would be raised to pass for a signal.
 */
block_sums decision_stage::try_other_carriers(const block_sums& present)
{
    const following_job whole = block_job(0);
    const block phasors = d_block_phasors;
    const decision_quality& quality = d_qualities[d_payload];
    std::optional<symbol_loop> best;
    // A wide loop takes some of any error out, even of a click's, and then slips.
    const double usual = d_filled * d_carrier.usual_error();
    double least_error = usual + 0.5 * (present.error() - usual);
    const auto attempt = [&](double phase, double gain) {
        symbol_loop start = d_carrier.widened();
        start.jump(phase, gain);
        symbol_loop loop = start;
        following_job trial = whole;
        trial.error_limit = static_cast<float>(least_error);
        if (!decide_following(trial, &loop, d_filled)) {
            return;
        }
        if (const double error = measure_block().error(); error < least_error) {
            least_error = error;
            best = start;
        }
    };
    attempt(0, 1);

    const double level = d_carrier.level(present, d_filled);
    // A usual level mostly means a click, or symbols off the constellation, which soon pass.
    const bool may_be_gain = std::abs(level - 1) > 0.12 || d_carrier.lost_blocks() >= 2;
    if (d_filled == loop_block && may_be_gain && level > 0.02 && level < 50) {
        least_error = std::min({best ? 0.7 * least_error : 0.5 * present.error(),
                                0.45 * loop_block * quality.garbage_error()});
        // The level of one block is good to about a quarter.
        const double spacing = std::max(quality.margin() / 3, 0.02);
        const int steps = static_cast<int>(0.3 / spacing);
        const int phases_each_way = d_carrier.lost_blocks() >= 3 ? 2 : 0;
        for (int phase = -phases_each_way; phase <= phases_each_way; ++phase) {
            for (int step = -steps; step <= steps; ++step) {
                attempt(phase * M_PI / quality.symmetry() / 2.5, level * std::exp(step * spacing));
            }
        }
    }
    d_block_phasors = phasors;
    decide_following(whole, best ? &*best : nullptr, d_filled);
    if (best) {
        d_carrier.adopt(*best);
    }
    return measure_block();
}

void decision_stage::block_errors(int stream, sample_t* errors) const
{
    // Aiming this much high leads LMS to the unbiased taps instead of the MMSE ones.
    const float aim = 1 + std::min(d_noise_variance[stream], 1.0F);
    const sample_t* const decided =
        d_decisions.at(d_position - loop_block) + std::ptrdiff_t{stream} * d_decisions.stride();
    const sample_t phasor = d_block_phasors[loop_block / 2];
    kernels::decision_errors(d_block_soft[stream].data(), decided, units(), aim,
                             phasor / std::norm(phasor), errors);
}

int decision_stage::feedback_taps(int stream) const
{
    return static_cast<int>(d_feedback[stream].older.size()) +
           (d_feedback[stream].newest != 0.0F ? 1 : 0);
}

void decision_stage::adapt_feedback(int stream, const sample_t* errors, float step)
{
    kernels::stream_feedback& feedback = d_feedback[stream];
    d_adapted.resize(feedback.older.size() + 1);
    d_gradient.resize(d_adapted.size() + branch_store::padding);
    for (std::size_t i = 0; i < feedback.older.size(); ++i) {
        d_adapted[i].offset = feedback.older[i].offset;
    }
    d_adapted.back().offset = std::ptrdiff_t{stream} * d_decisions.stride() - 1;
    kernels::correlate_errors(d_decisions.at(d_position - loop_block), d_adapted.data(),
                              static_cast<int>(d_adapted.size()), errors, d_gradient.data());

    const sample_t centre_part =
        std::reduce(errors, errors + loop_block) * std::conj(units().centre);
    const sample_t scale = step * units().step * d_block_phasors[loop_block / 2];
    for (std::size_t i = 0; i < feedback.older.size(); ++i) {
        feedback.older[i].weight += scale * (d_gradient[i] - centre_part);
    }
    if (feedback.newest != 0.0F) {
        feedback.newest += scale * (d_gradient[feedback.older.size()] - centre_part);
    }
    update_bias(stream);
}

} // namespace gr::sparse_eq
