// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/stream_equalizer.h"

namespace gr::sparse_eq
{
namespace
{

constexpr int batch = decision_stage::batch;
constexpr int filtered_stride = batch + 24;

int longest_span(int sps) { return limits::num_taps / sps + 2; }

//! The longest delay, the longest transform, a slip either way and a batch.
int most_ahead(int sps)
{
    return (limits::num_taps + limits::channel_length) / sps + 2 * overlap_save::longest_transform +
           2 * limits::slip + batch;
}

} // namespace

stream_equalizer::stream_equalizer(int n_rx, int n_tx, int sps, std::vector<sample_t> unit_points)
    : d_n_rx(checked_n_rx(n_rx)), d_n_tx(checked_n_tx(n_tx)), d_sps(checked_sps(sps)),
      d_samples(n_rx * sps, longest_span(sps) + limits::slip + kernels::loop_block,
                most_ahead(sps)),
      d_filter(n_tx, d_samples.lanes(), d_samples.stride())
{
    if (!unit_points.empty()) {
        d_decisions.emplace(std::move(unit_points), n_tx);
        d_filtered.resize(static_cast<std::size_t>(n_tx) * filtered_stride);
        d_errors.resize(kernels::loop_block);
    }
}

void stream_equalizer::set_taps(const equalizer_design& design)
{
    d_filter.set_taps(design);
    restart_filter();
    if (d_decisions) {
        d_decisions->set_taps(design);
    }
    d_gradient.resize(design.feedforward.values().size() / d_n_tx + lane_store::padding);
    d_has_taps = true;
}

void stream_equalizer::set_phase_bandwidth(double bandwidth)
{
    if (d_decisions) {
        d_decisions->phase().set_bandwidth(bandwidth);
    }
}

void stream_equalizer::set_step_size(double step_size)
{
    if (d_decisions) {
        // A whole block's steps land at once; this keeps them stable on any channel.
        d_step_size = static_cast<float>(step_size / (1 + step_size * kernels::loop_block / 1.5));
        d_decisions->keep_blocks(d_step_size > 0);
        restart_filter();
    }
}

void stream_equalizer::reset_phase()
{
    if (d_decisions) {
        d_decisions->phase().reset();
    }
}

void stream_equalizer::start_frame(std::shared_ptr<const known_symbols> known, bool follows,
                                   int slip)
{
    if (slip != 0) {
        d_furthest = std::max(d_furthest, d_position);
        d_position = std::max(d_position + slip, d_furthest - limits::slip);
        d_filter.move_to(d_position);
    }
    if (d_decisions) {
        d_decisions->enter_frame(std::move(known), 0);
        if (!follows) {
            d_decisions->forget_past();
        }
    }
}

int stream_equalizer::wanted(int outputs) const
{
    const std::int64_t end = d_position + std::min(outputs, batch) + d_filter.lookahead();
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
    for (; d_padded < (d_position + outputs + d_filter.lookahead()) * d_sps; ++d_padded) {
        for (std::ptrdiff_t r = 0; r < d_n_rx; ++r) {
            d_samples.at(d_padded / d_sps)[(r * d_sps + d_padded % d_sps) * d_samples.stride()] = 0;
        }
    }
}

int stream_equalizer::available() const
{
    const std::int64_t end = d_finished ? whole_symbols() : d_filter.limit(whole_symbols());
    return static_cast<int>(std::clamp<std::int64_t>(end - d_position, 0, batch));
}

void stream_equalizer::produce(sample_t* const* outputs, int count)
{
    if (d_finished) {
        pad_with_zeros(count);
    }
    if (!d_decisions) {
        d_filter.run(d_samples, d_position, count, outputs);
        d_position += count;
        return;
    }

    kernels::stream_pointers filtered{};
    kernels::stream_pointers soft{};
    for (int t = 0; t < d_n_tx; ++t) {
        filtered[t] = d_filtered.data() + std::ptrdiff_t{t} * filtered_stride;
        soft[t] = outputs[t];
    }
    for (int done = 0; done < count;) {
        const int piece =
            std::min(count - done, d_step_size > 0 ? d_decisions->left_in_block() : batch);
        d_filter.run(d_samples, d_position, piece, filtered.data());
        d_decisions->run(filtered, kernels::advanced(soft, d_n_tx, done), piece);
        d_position += piece;
        done += piece;
        if (d_step_size > 0 && d_decisions->block_is_usable()) {
            adapt();
        }
    }
    for (int t = 0; !d_has_taps && t < d_n_tx; ++t) {
        std::fill_n(outputs[t], count, 0.0F);
    }
}

// Normalized LMS. Each filter is normalized by its own input, so the input level does not matter.
void stream_equalizer::adapt()
{
    for (int t = 0; t < d_n_tx; ++t) {
        std::vector<kernels::tap>& taps = d_filter.taps(t);
        const auto count = static_cast<int>(taps.size());
        d_decisions->block_errors(t, d_errors.data());
        const float energy =
            kernels::correlate_errors(d_samples.at(d_position - kernels::loop_block), taps.data(),
                                      count, d_errors.data(), d_gradient.data());
        const float step = d_step_size / static_cast<float>(count + d_decisions->feedback_taps(t));
        const float normalized = step * static_cast<float>(count * kernels::loop_block) / energy;
        if (!std::isfinite(normalized)) {
            continue;
        }
        for (int i = 0; i < count; ++i) {
            taps[i].weight -= normalized * d_gradient[i];
        }
        d_decisions->adapt_feedback(t, d_errors.data(), step);
    }
}

void check_loop_settings(double phase_bandwidth, double step_size)
{
    require_range("phase_bandwidth", phase_bandwidth, 0.0, 0.02);
    require_range("step_size", step_size, 0.0, 1.0);
}

} // namespace gr::sparse_eq
