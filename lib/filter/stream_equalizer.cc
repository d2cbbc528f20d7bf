// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/stream_equalizer.h"

#include <utility>

namespace gr::sparse_eq
{
namespace
{

constexpr int batch = decision_stage::batch;
//! The most by which the timing loop reads off the nominal clock, in symbols.
constexpr int timing_room = 1536;

int longest_span(int sps) { return limits::num_taps / sps + 2; }

//! The longest delay, the longest transform, a slip either way, the timing and a batch.
int most_ahead(int sps)
{
    return (limits::num_taps + limits::channel_length) / sps + 2 * overlap_save::longest_transform +
           2 * limits::slip + 2 * timing_room + batch;
}

} // namespace

stream_equalizer::stream_equalizer(int n_rx, int n_tx, int sps, std::vector<sample_t> unit_points)
    : d_n_rx(checked_n_rx(n_rx)), d_n_tx(checked_n_tx(n_tx)), d_sps(checked_sps(sps)),
      d_samples(n_rx * sps, longest_span(sps) + limits::slip + timing_room, most_ahead(sps)),
      d_driver(d_samples, n_tx, {std::move(unit_points)})
{
}

void stream_equalizer::set_taps(const equalizer_design& design)
{
    d_driver.set_taps(design, false);
    restart_filter();
    d_has_taps = true;
}

void stream_equalizer::restart_filter()
{
    d_driver.filter().restart(d_position, d_step_size > 0 || d_timing.engaged());
    if (d_timing.engaged() && !d_retimed) {
        d_retimed = d_samples.blank_like();
    }
}

void stream_equalizer::set_phase_bandwidth(double bandwidth)
{
    if (decision_stage* const decisions = d_driver.decisions()) {
        decisions->carrier().set_bandwidth(bandwidth);
    }
}

void stream_equalizer::set_step_size(double step_size)
{
    if (d_driver.decisions() != nullptr) {
        // A whole block's steps land at once; this keeps them stable on any channel.
        d_step_size = static_cast<float>(step_size / (1 + step_size * kernels::loop_block / 1.5));
        restart_filter();
    }
}

void stream_equalizer::restart_loops()
{
    if (decision_stage* const decisions = d_driver.decisions()) {
        decisions->carrier().restart(d_frame.known
                                         ? static_cast<int>(d_frame.known->positions.size())
                                         : limits::training_length);
    }
    if (d_sps > 1) {
        const bool was_engaged = d_timing.engaged();
        d_timing.restart(d_frame.follows, d_frame.clock.delay, d_frame.clock.drift);
        d_since_timing_update = 0;
        if (d_timing.engaged() != was_engaged) {
            restart_filter();
        }
    }
}

bool stream_equalizer::has_strayed() const
{
    const decision_stage* const decisions = d_driver.decisions();
    return !d_frame.follows || d_timing.engaged() ||
           (decisions != nullptr && std::norm(decisions->carrier().phasor() - 1.0F) > 0.01F);
}

void stream_equalizer::move_on(int symbols)
{
    if (symbols != 0) {
        d_furthest = std::max(d_furthest, d_position);
        d_position = std::max(d_position + symbols, d_furthest - limits::slip);
        d_driver.filter().move_to(d_position);
    }
}

void stream_equalizer::start_frame(const frame_mark& frame)
{
    d_frame = frame;
    move_on(frame.slip);
    if (decision_stage* const decisions = d_driver.decisions()) {
        decisions->enter_frame(frame.known, 0);
        if (!frame.follows) {
            decisions->forget_past();
        }
    }
}

//! Interpolation needs oversampling. A bandwidth of 0 turns every loop off.
bool stream_equalizer::follows_timing() const
{
    return d_sps > 1 && d_driver.decisions() != nullptr && d_driver.decisions()->has_loops();
}

int stream_equalizer::symbols_to_timing_update() const
{
    return follows_timing() || d_timing.engaged() ? d_timing.interval() - d_since_timing_update
                                                  : batch;
}

//! One symbol more than the taps read serves the timing detector.
int stream_equalizer::lookahead() const
{
    const clock_course& clock = d_timing.course();
    const double latest = std::max(clock.delay, clock.delay_at(d_timing.interval() + batch / 4.0));
    const int retiming = d_timing.engaged() ? static_cast<int>(latest) + retiming_reach + 2 : 0;
    return std::max(0, d_driver.filter().lookahead() + retiming + (follows_timing() ? 1 : 0));
}

int stream_equalizer::wanted(int outputs) const
{
    const std::int64_t end = d_position + std::min(outputs, batch) + lookahead();
    return static_cast<int>(std::max<std::int64_t>(end * d_sps - d_pushed, 0));
}

void stream_equalizer::push_sample(const sample_t* const* inputs, int index)
{
    for (std::ptrdiff_t r = 0; r < d_n_rx; ++r) {
        d_samples.at(d_pushed / d_sps)[(r * d_sps + d_pushed % d_sps) * d_samples.stride()] =
            sanitized(inputs[r][index]);
    }
    ++d_pushed;
}

void stream_equalizer::push(const sample_t* const* inputs, int count)
{
    d_samples.advance(d_position, ceil_div(d_pushed, d_sps));
    int done = 0;
    while (done < count && d_pushed % d_sps != 0) {
        push_sample(inputs, done++);
    }
    const int symbols = (count - done) / d_sps;
    for (std::ptrdiff_t r = 0; r < d_n_rx; ++r) {
        kernels::split_phases(inputs[r] + done, d_sps,
                              d_samples.at(d_pushed / d_sps) + r * d_sps * d_samples.stride(),
                              d_samples.stride(), symbols);
    }
    d_pushed += std::int64_t{symbols} * d_sps;
    for (done += symbols * d_sps; done < count;) {
        push_sample(inputs, done++);
    }
}

void stream_equalizer::finish()
{
    d_padded = d_finished ? d_padded : d_pushed;
    d_finished = true;
}

void stream_equalizer::pad_with_zeros(int outputs)
{
    d_samples.advance(d_position, ceil_div(d_padded, d_sps));
    for (; d_padded < (d_position + outputs + lookahead()) * d_sps; ++d_padded) {
        for (std::ptrdiff_t r = 0; r < d_n_rx; ++r) {
            d_samples.at(d_padded / d_sps)[(r * d_sps + d_padded % d_sps) * d_samples.stride()] = 0;
        }
    }
}

int stream_equalizer::available() const
{
    const int extra = lookahead() - d_driver.filter().lookahead();
    const std::int64_t end =
        d_finished ? whole_symbols()
                   : std::min(whole_symbols(), d_driver.filter().limit(whole_symbols() - extra));
    return static_cast<int>(
        std::clamp<std::int64_t>(end - d_position, 0, symbols_to_timing_update()));
}

void stream_equalizer::produce(sample_t* const* outputs, int count)
{
    if (d_finished) {
        pad_with_zeros(count);
    }
    kernels::stream_pointers soft{};
    std::copy_n(outputs, d_n_tx, soft.begin());
    decision_stage* const decisions = d_driver.decisions();
    constexpr int measured = timing_loop::measured_blocks * kernels::loop_block;
    for (int done = 0; done < count;) {
        const int unmeasured = follows_timing() ? symbols_to_timing_update() - measured : batch;
        const bool by_blocks = decisions != nullptr && (d_step_size > 0 || unmeasured <= 0);
        const int piece =
            std::min(count - done, by_blocks ? decisions->left_in_block() : unmeasured);
        if (decisions != nullptr) {
            decisions->keep_blocks(by_blocks);
        }
        produce_piece(kernels::advanced(soft, d_n_tx, done), piece);
        done += piece;
    }
    for (int t = 0; !d_has_taps && t < d_n_tx; ++t) {
        std::fill_n(outputs[t], count, 0.0F);
    }
    if (symbols_to_timing_update() <= 0) {
        const bool was_engaged = d_timing.engaged();
        d_timing.update(std::exchange(d_since_timing_update, 0));
        move_on(d_timing.shed_delay());
        if (d_timing.engaged() != was_engaged) {
            restart_filter();
        }
    }
}

void stream_equalizer::produce_piece(const kernels::stream_pointers& soft, int count)
{
    const branch_store& samples = d_timing.engaged() ? *d_retimed : d_samples;
    const std::int64_t start = d_timing.engaged() ? 0 : d_position;
    if (d_timing.engaged()) {
        // Adaptation and the timing detector look back over a whole block.
        const int first = d_driver.filter().behind() - kernels::loop_block - 1;
        const int length = count + d_driver.filter().ahead() + 1 - first;
        for (std::ptrdiff_t r = 0; r < d_n_rx; ++r) {
            const std::ptrdiff_t origin = r * d_sps * d_samples.stride() - d_since_timing_update;
            retime(d_samples.at(d_position) + origin, d_samples.stride(), d_retimed->at(0) + origin,
                   d_samples.stride(), d_sps, d_timing.course(), d_since_timing_update + first,
                   length);
        }
    }
    d_driver.run(samples, start, count, soft);
    d_position += count;
    d_since_timing_update += follows_timing() || d_timing.engaged() ? count : 0;

    const decision_stage* const decisions = d_driver.decisions();
    if (decisions == nullptr || !decisions->block_is_usable()) {
        return;
    }
    if (follows_timing() &&
        symbols_to_timing_update() < timing_loop::measured_blocks * kernels::loop_block) {
        d_timing.measure(d_driver, samples, start + count, d_n_tx, d_sps);
    }
    if (d_step_size > 0) {
        d_driver.adapt(samples, start + count, d_step_size);
    }
}

void check_loop_settings(double phase_bandwidth, double step_size)
{
    require_range("phase_bandwidth", phase_bandwidth, 0.0, 0.02);
    require_range("step_size", step_size, 0.0, 1.0);
}

} // namespace gr::sparse_eq
