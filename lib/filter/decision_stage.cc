// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/decision_stage.h"

#include "filter/feedforward_filter.h"

#include <numeric>

namespace gr::sparse_eq
{

using kernels::loop_block;
using kernels::stream_pointers;

decision_stage::decision_stage(std::vector<sample_t> unit_points, int n_tx)
    : d_slicer(std::move(unit_points)), d_n_tx(n_tx), d_feedback(n_tx),
      d_decisions(n_tx, limits::feedback_span + loop_block, batch), d_phase_weights(n_tx),
      d_noise_variance(n_tx), d_block_turned(n_tx), d_block_soft(n_tx), d_turns(batch / loop_block),
      d_sums(batch / loop_block), d_turned(static_cast<std::size_t>(n_tx) * batch),
      d_lane_scratch(kernels::lane_scratch_size(n_tx))
{
    forget_past();
}

void decision_stage::set_taps(const equalizer_design& design)
{
    d_reach = 1;
    d_filled = 0;
    d_block_had_signal = false;
    double information = 0;
    std::size_t most_taps = 0;
    for (int t = 0; t < d_n_tx; ++t) {
        kernels::stream_feedback& feedback = d_feedback[t];
        feedback.newest = 0;
        feedback.older.clear();
        double power = 1;
        for (int age = design.feedback.extent(2); age >= 1; --age) {
            for (int u = 0; u < d_n_tx; ++u) {
                const sample_t weight(design.feedback(t, u, age - 1) * unbiasing(design, t));
                power += std::norm(weight);
                if (age == 1 && u == t) {
                    feedback.newest = weight;
                } else if (weight != 0.0F) {
                    feedback.older.push_back({u, age, u * d_decisions.stride() - age, weight});
                    d_reach = std::max(d_reach, age);
                }
            }
        }
        update_bias(t);
        d_noise_variance[t] = static_cast<float>(output_noise_variance(design, t));
        information += loop_block * power / d_noise_variance[t];
        most_taps = std::max(most_taps, feedback.older.size() + 1);
    }
    // One phase serves all streams, as they share the receiver's oscillator.
    for (int t = 0; t < d_n_tx; ++t) {
        d_phase_weights[t] = static_cast<float>(1 / (d_noise_variance[t] * information));
    }
    d_phase.set_noise(1 / (2 * information));
    d_adapted.reserve(most_taps);
    d_gradient.resize(most_taps + lane_store::padding);
}

void decision_stage::update_bias(int stream)
{
    kernels::stream_feedback& feedback = d_feedback[stream];
    sample_t sum = 1.0F + feedback.newest;
    for (const kernels::feedback_tap& tap : feedback.older) {
        sum += tap.weight;
    }
    feedback.bias = sum * d_slicer.centre;
}

void decision_stage::enter_frame(std::shared_ptr<const known_symbols> known, int index)
{
    d_known = std::move(known);
    const auto& positions = d_known->positions;
    d_next_known = std::lower_bound(positions.begin(), positions.end(), index) - positions.begin();
    d_frame_start = d_position - index;
    d_filled = 0;
    d_block_had_signal = false;
}

void decision_stage::set_past(const complex_array<2>& symbols)
{
    const int count = symbols.extent(1);
    for (int t = 0; t < d_n_tx; ++t) {
        sample_t* const past =
            d_decisions.at(d_position - count) + std::ptrdiff_t{t} * d_decisions.stride();
        for (int i = 0; i < count; ++i) {
            past[i] = d_slicer.to_units(sample_t(symbols(t, i)));
        }
    }
}

void decision_stage::forget_past()
{
    for (std::ptrdiff_t t = 0; t < d_n_tx; ++t) {
        std::fill_n(d_decisions.at(d_position - d_decisions.history()) + t * d_decisions.stride(),
                    d_decisions.history(), d_slicer.centre);
    }
}

sample_t decision_stage::decision(int stream, int age) const
{
    return d_slicer.to_symbol(
        d_decisions.at(d_position - age)[std::ptrdiff_t{stream} * d_decisions.stride()]);
}

kernels::decision_job decision_stage::job(const stream_pointers& filtered,
                                          const stream_pointers& soft)
{
    return {
        &d_slicer,           d_feedback.data(), d_n_tx, filtered, soft, d_decisions.at(d_position),
        d_decisions.stride()};
}

int decision_stage::symbols_to_next_known() const
{
    if (!d_known || d_next_known == d_known->positions.size()) {
        return batch;
    }
    return static_cast<int>(d_frame_start + d_known->positions[d_next_known] - d_position);
}

int decision_stage::known_run_length(int most) const
{
    const auto& positions = d_known->positions;
    int length = 1;
    while (length < most && d_next_known + length < positions.size() &&
           positions[d_next_known + length] == positions[d_next_known] + length) {
        ++length;
    }
    return length;
}

void decision_stage::run(const stream_pointers& filtered, const stream_pointers& soft, int count)
{
    d_decisions.advance(d_position, d_position);
    for (int done = 0; done < count;) {
        const stream_pointers input = kernels::advanced(filtered, d_n_tx, done);
        const stream_pointers output = kernels::advanced(soft, d_n_tx, done);
        const int unknown = std::min(count - done, symbols_to_next_known());
        const int foreseen = d_phase.enabled() ? d_phase.blocks_foreseen() : batch;
        const int blocks = std::min(unknown / loop_block, foreseen);
        if (d_filled == 0 && blocks > 0 && !d_keeps_blocks) {
            done += run_foreseen(input, output, blocks);
        } else if (unknown > 0) {
            done += run_in_block(input, output, std::min(unknown, left_in_block()), false);
        } else {
            const int length = known_run_length(std::min(count - done, left_in_block()));
            done += run_in_block(input, output, length, true);
        }
    }
}

//! Part of a block, kept until the block is whole.
int decision_stage::run_in_block(const stream_pointers& filtered, const stream_pointers& soft,
                                 int count, bool known)
{
    kernels::decision_job piece = job({}, {});
    d_block_turn = d_phase.turn();
    for (int t = 0; t < d_n_tx; ++t) {
        piece.filtered[t] = d_block_turned[t].data() + d_filled;
        piece.soft[t] = d_block_soft[t].data() + d_filled;
        kernels::rotate(filtered[t], &d_block_turn, piece.filtered[t], count);
    }
    if (known) {
        piece.known = &d_known->symbols[d_next_known * d_n_tx];
        d_next_known += count;
    }
    kernels::decide_serially(piece, count);
    for (int t = 0; t < d_n_tx; ++t) {
        std::copy_n(piece.soft[t], count, soft[t]);
    }
    if (count == left_in_block()) {
        end_blocks(piece.after(-d_filled), 1);
    }
    d_filled = (d_filled + count) % loop_block;
    d_position += count;
    return count;
}

//! Whole blocks whose turns are known ahead. Stops at a block that changes the loop's mind.
int decision_stage::run_foreseen(const stream_pointers& filtered, const stream_pointers& soft,
                                 int blocks)
{
    stream_pointers turned = filtered;
    if (d_phase.enabled()) {
        d_phase.foresee(d_turns.data(), blocks);
    } else {
        std::fill_n(d_turns.begin(), blocks, d_phase.turn());
    }
    for (int t = 0; t < d_n_tx && (d_phase.enabled() || d_phase.turn() != 1.0F); ++t) {
        turned[t] = d_turned.data() + std::ptrdiff_t{t} * batch;
        kernels::rotate(filtered[t], d_turns.data(), turned[t], blocks * loop_block);
    }
    const kernels::decision_job whole = job(turned, soft);
    kernels::decide_in_lanes(whole, blocks * loop_block, d_reach, d_lane_scratch.data());

    const int good = d_phase.enabled() ? end_blocks(whole, blocks) : blocks;
    d_position += std::int64_t{good} * loop_block;
    return good * loop_block;
}

//! Steps the phase loop. Returns how many of the blocks had the turn that it would have given them.
int decision_stage::end_blocks(const kernels::decision_job& done, int blocks)
{
    std::fill_n(d_sums.begin(), blocks, kernels::phase_sums{});
    for (int t = 0; t < d_n_tx; ++t) {
        kernels::measure_phase(done.filtered[t], done.soft[t],
                               done.decisions + std::ptrdiff_t{t} * done.stride, d_slicer,
                               d_phase_weights[t], d_sums.data(), blocks);
    }
    for (int block = 0; block < blocks; ++block) {
        // The weights make the power 1 for a signal. Silence and spikes must teach the loops
        // nothing.
        const auto [power, lead] = d_sums[block];
        d_block_had_signal = power > 0.1F && power < 100 && std::isfinite(lead);
        if (d_phase.enabled() && !d_phase.update(d_block_had_signal ? lead : 0)) {
            return block + 1;
        }
    }
    return blocks;
}

void decision_stage::block_errors(int stream, sample_t* errors) const
{
    // Aiming this much high leads LMS to the unbiased taps instead of the MMSE ones.
    const float aim = 1 + std::min(d_noise_variance[stream], 1.0F);
    const sample_t* const decided =
        d_decisions.at(d_position - loop_block) + std::ptrdiff_t{stream} * d_decisions.stride();
    kernels::decision_errors(d_block_soft[stream].data(), decided, d_slicer, aim, d_block_turn,
                             errors);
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
    for (std::size_t i = 0; i < feedback.older.size(); ++i) {
        d_adapted[i].offset = feedback.older[i].offset;
    }
    d_adapted.back().offset = std::ptrdiff_t{stream} * d_decisions.stride() - 1;
    kernels::correlate_errors(d_decisions.at(d_position - loop_block), d_adapted.data(),
                              static_cast<int>(d_adapted.size()), errors, d_gradient.data());

    const sample_t centre_part =
        std::reduce(errors, errors + loop_block) * std::conj(d_slicer.centre);
    const sample_t scale = step * d_slicer.step * d_block_turn;
    for (std::size_t i = 0; i < feedback.older.size(); ++i) {
        feedback.older[i].weight += scale * (d_gradient[i] - centre_part);
    }
    if (feedback.newest != 0.0F) {
        feedback.newest += scale * (d_gradient[feedback.older.size()] - centre_part);
    }
    update_bias(stream);
}

} // namespace gr::sparse_eq
