// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/feedforward_filter.h"

#include "design/widely_linear.h"
#include "support/size_limits.h"

#include <array>

namespace gr::sparse_eq
{
namespace
{

//! Outputs made for one stream before the next, so that the input is still in the cache.
constexpr int batch = 384;
constexpr double largest_tap = 1e30;

} // namespace

feedforward_filter::feedforward_filter(int n_tx, int branches, int branch_stride)
    : d_branches(branches), d_branch_stride(branch_stride), d_taps(n_tx), d_conjugate_taps(n_tx)
{
}

void feedforward_filter::list_taps(const complex_array<3>& dense, const equalizer_design& design,
                                   int stream, std::vector<kernels::tap>& taps)
{
    const complex_t scale = unbiasing(design, stream);
    taps.clear();
    taps.reserve(static_cast<std::size_t>(dense.extent(1)) * dense.extent(2));
    for (int r = 0; r < dense.extent(1); ++r) {
        for (int m = dense.extent(2) - 1; m >= 0; --m) {
            if (dense(stream, r, m) == 0.0 || scale == 0.0) {
                continue;
            }
            const int sample = design.delay * design.sps - m;
            const int ahead = floor_div(sample, design.sps);
            const std::ptrdiff_t branch = r * design.sps + floor_mod(sample, design.sps);
            taps.push_back(
                {branch * d_branch_stride + ahead, sample_t(dense(stream, r, m) * scale)});
            d_behind = std::min(d_behind, ahead);
            d_ahead = std::max(d_ahead, ahead);
        }
    }
}

void feedforward_filter::set_taps(const equalizer_design& design, bool briefly)
{
    d_behind = std::numeric_limits<int>::max();
    d_ahead = std::numeric_limits<int>::min();
    d_has_conjugate_taps = sparse_eq::has_conjugate_taps(design);
    for (int t = 0; t < design.feedforward.extent(0); ++t) {
        list_taps(design.feedforward, design, t, d_taps[t]);
        list_taps(design.conjugate_feedforward, design, t, d_conjugate_taps[t]);
        for (kernels::tap& tap : d_conjugate_taps[t]) {
            tap.weight = std::conj(tap.weight);
        }
        if (!briefly) {
            kernels::order_for_speed(d_taps[t]);
        }
    }
    if (d_behind > d_ahead) {
        d_behind = d_ahead = 0;
    }
}

void feedforward_filter::restart(std::int64_t position, bool direct)
{
    double active = 0;
    for (const auto& taps : d_taps) {
        active += static_cast<double>(taps.size());
    }
    // A tap is four multiply-adds, and a core does two vectors of them a cycle.
    const double direct_cost = 2.2 * active / kernels::vector_width();
    const int span = d_ahead - d_behind + 1;
    d_uses_transform =
        !direct && !d_has_conjugate_taps &&
        d_transform.cost(span, d_branches, static_cast<int>(d_taps.size())) < direct_cost;
    if (d_uses_transform) {
        d_transform.set_taps(taps_by_branch(), d_branches, d_behind, span);
        d_transform.restart(position);
    }
}

stream_taps feedforward_filter::taps_by_branch() const
{
    stream_taps result(d_taps.size());
    for (std::size_t t = 0; t < d_taps.size(); ++t) {
        for (const kernels::tap& tap : d_taps[t]) {
            const auto shifted = static_cast<int>(tap.offset - d_behind);
            result[t].push_back(
                {shifted / d_branch_stride, shifted % d_branch_stride + d_behind, tap.weight});
        }
    }
    return result;
}

std::int64_t feedforward_filter::limit(std::int64_t end) const
{
    return std::min(end, d_uses_transform ? d_transform.limit(end) : end - d_ahead);
}

int feedforward_filter::lookahead() const
{
    return std::max(0, d_uses_transform ? d_transform.lookahead() : d_ahead);
}

void feedforward_filter::run(const branch_store& store, std::int64_t position, int count,
                             sample_t* const* outputs)
{
    if (d_uses_transform) {
        d_transform.run(store, position, count, outputs);
        return;
    }
    const int step = d_taps.size() == 1 ? count : batch;
    for (int done = 0; done < count; done += step) {
        for (std::size_t t = 0; t < d_taps.size(); ++t) {
            kernels::sparse_fir(store.at(position + done), d_taps[t].data(),
                                static_cast<int>(d_taps[t].size()), outputs[t] + done,
                                std::min(step, count - done));
        }
    }
}

void feedforward_filter::run_conjugate(const branch_store& store, std::int64_t position, int count,
                                       sample_t* const* outputs) const
{
    for (std::size_t t = 0; t < d_conjugate_taps.size(); ++t) {
        kernels::sparse_fir(store.at(position), d_conjugate_taps[t].data(),
                            static_cast<int>(d_conjugate_taps[t].size()), outputs[t], count);
    }
}

complex_t unbiasing(const equalizer_design& design, int stream)
{
    return std::abs(design.gain[stream]) > 1e-9 ? 1.0 / design.gain[stream] : 0;
}

double output_noise_variance(const equalizer_design& design, int stream)
{
    const double scale = std::norm(unbiasing(design, stream)) * (design.real_symbols ? 2 : 1);
    const double error = design.mse[stream] - std::norm(1.0 - design.gain[stream]);
    return scale > 0 ? std::clamp(error * scale, 1e-12, 1e12) : 1e12;
}

void check_runnable(const equalizer_design& design, int n_rx, int n_tx, int sps, bool has_feedback)
{
    require(design.feedforward.extent(1) == n_rx && design.feedforward.extent(0) == n_tx,
            "the design is for n_rx = {} and n_tx = {}, but the block has n_rx = {} and n_tx = {}",
            design.feedforward.extent(1), design.feedforward.extent(0), n_rx, n_tx);
    require(design.sps == sps, "the design is for sps = {}, but the block has sps = {}", design.sps,
            sps);
    for (const auto* taps : {&design.feedback.values(), &design.conjugate_feedback.values()}) {
        require(
            has_feedback ||
                std::all_of(taps->begin(), taps->end(), [](complex_t tap) { return tap == 0.0; }),
            "the design has feedback taps: use decision_feedback_equalizer, or feedback_span = 0");
    }
    double scale = 0;
    for (int t = 0; t < n_tx; ++t) {
        scale = std::max(scale, std::abs(unbiasing(design, t)));
    }
    for (const auto* taps : {&design.feedforward, &design.feedback, &design.conjugate_feedforward,
                             &design.conjugate_feedback}) {
        for (const complex_t tap : taps->values()) {
            require(std::norm(tap * scale) < largest_tap * largest_tap,
                    "a tap of the design is above {}, too large for single precision", largest_tap);
        }
    }
}

} // namespace gr::sparse_eq
