// SPDX-License-Identifier: GPL-3.0-or-later
#include "receive/semi_blind_start.h"

#include "acquire/training_fit.h"
#include "frame/alternatives.h"
#include "solve/row_kernels.h"
#include "track/noise_colour.h"

namespace gr::sparse_eq
{
namespace
{

// In symbols.
constexpr int shortest_block = 4096;
constexpr int longest_block = 16384;
constexpr int first_block = 8192;
//! The block starts so early that the blind equalizer's output covers the training.
constexpr int lead_in = 256;
constexpr int refitted_symbols = 1024;

//! Of the squared spacing of the points over the estimate's noise. Errors are rare from 40 on,
//! but so few spare equations can understate the noise severalfold.
constexpr double safe_margin = 150;
//! Decisions on the training, which may lie between the points, correlate at least this well.
constexpr double least_correlation = 0.75;

} // namespace

semi_blind_start::semi_blind_start(const frame_layout& layout, const receiver_options& options,
                                   int widest_window)
    : d_layout(layout), d_widest_window(widest_window),
      d_block(layout.frame_length > 0
                  ? std::min(layout.frame_length - layout.sync_word_offset, longest_block)
                  : longest_block)
{
    if (layout.n_tx > 1 || d_block < shortest_block) {
        return;
    }
    try {
        d_link.emplace(blind_link{constellation_shape(layout.constellation), 1, options.sps,
                                  layout.max_delay_spread, options.max_carrier_offset,
                                  two_pi * layout.rotation});
    } catch (const std::invalid_argument&) {
        d_link.reset(); // the constellation is too large, or has a pilot
    }
}

bool semi_blind_start::is_needed(const first_estimate& found) const
{
    const channel_model& model = found.estimate.model;
    const int taps = model.channel.extent(2);
    if (!d_link || found.symbols >= 2 * taps / d_link->sps) {
        return false;
    }
    double snr = 0;
    for (int r = 0; r < model.channel.extent(0); ++r) {
        const complex_t* const own = &model.channel(r, 0, 0);
        snr += rows::dot(own, own, taps).real() /
               (d_link->sps * total_noise(model, r) + model.estimate_error[r] + 1e-300);
    }
    return 6 * d_link->shape.unlocked_error() * snr < safe_margin;
}

std::optional<first_estimate> semi_blind_start::improve(const first_estimate& found,
                                                        const sample_queue& queue) const
{
    if (!is_needed(found)) {
        return found;
    }
    const std::int64_t first =
        found.estimate.position + d_layout.sync_word_offset - std::min(lead_in, d_widest_window);
    if (!queue.reaches((first + d_block) * d_link->sps)) {
        return std::nullopt;
    }
    // The blind search can end in a false minimum. More symbols have fewer, and an equalizer of
    // another length has others.
    blind_link link = *d_link;
    for (const auto& [count, share] :
         {std::pair(std::min(first_block, d_block), 1.0), {d_block, 0.7}, {d_block, 0.35}}) {
        link.max_delay_spread = static_cast<int>(share * d_link->max_delay_spread);
        const blind_result blind = blind_start(queue, first, count, link);
        if (blind.verdict == blind_verdict::locked) {
            return refit(blind, found.estimate.alternative, queue).value_or(found);
        }
    }
    return found;
}

std::optional<first_estimate> semi_blind_start::refit(const blind_result& blind, int alternative,
                                                      const sample_queue& queue) const
{
    frame_layout longer = with_alternative(d_layout, alternative);
    const complex_array<2> training = longer.sync_word;
    const int length = training.extent(1);
    const int fitted = std::max(refitted_symbols, 2 * length);
    const int lags = std::min(2 * lead_in, blind.decisions.extent(1) - fitted);
    int lag = 0;
    complex_t best = 0;
    for (int k = 0; k < lags; ++k) {
        const complex_t sum = rows::dot(&training(0, 0), &blind.decisions(0, k), length);
        lag = std::norm(sum) > std::norm(best) ? k : lag;
        best = std::norm(sum) > std::norm(best) ? sum : best;
    }
    const complex_t* const decided = &blind.decisions(0, lag);
    if (!(lags > 0 &&
          std::norm(best) > least_correlation * least_correlation *
                                rows::dot(decided, decided, length).real() *
                                rows::dot(&training(0, 0), &training(0, 0), length).real())) {
        return std::nullopt;
    }

    const double step = two_pi / d_link->shape.symmetry();
    const complex_t rotation = std::polar(1.0, -step * std::round(std::arg(best) / step));
    longer.sync_word = complex_array<2>({1, fitted});
    for (int k = 0; k < fitted; ++k) {
        longer.sync_word(0, k) = k < length ? training(0, k) : rotation * decided[k];
    }
    std::optional<training_fit> fit;
    try {
        fit.emplace(longer, queue.n_rx(), d_link->sps, true);
    } catch (const std::invalid_argument&) {
        return std::nullopt; // the decisions are too alike to tell the lags apart
    }
    if (fit->window() > d_widest_window) {
        return std::nullopt;
    }
    link_course course;
    course.position = blind.position + lag - fit->window() / 2;
    course.frequency = blind.frequency;
    course.rotation = d_link->rotation;
    course.clock.drift = blind.clock_offset;
    fit_result result = fit->fit(queue, course, true);
    if (const int shift = best_shift(result.echoes, -fit->window(), true); shift != 0) {
        course = result.estimate;
        course.position += shift;
        result = fit->fit(queue, course, true);
    }
    channel_estimate& estimate = result.estimate;
    estimate.alternative = alternative;
    estimate.move_origin(-d_layout.sync_word_offset, d_link->sps);
    return first_estimate{std::move(estimate), fitted - fit->window() + 1};
}

} // namespace gr::sparse_eq
