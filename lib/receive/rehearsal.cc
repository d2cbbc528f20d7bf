// SPDX-License-Identifier: GPL-3.0-or-later
#include "receive/rehearsal.h"

#include "acquire/training_fit.h"
#include "frame/alternatives.h"
#include "track/noise_colour.h"

namespace gr::sparse_eq
{
namespace
{

//! A second fit to the training must leave this share of the first one's noise, or less.
constexpr double clearly_less = 0.7;

//! Symbols from the sync word's start on. 0 where no rehearsal is called for.
int rehearsal_length(const first_estimate& found, const frame_layout& layout, int sps)
{
    constexpr int enough_for_carrier = 512;
    constexpr int longest = 4096;
    const int offset = layout.sync_word_offset;
    const int window = found.estimate.model.channel.extent(2) / sps;
    // With 4 symbols a tap, the estimate's error costs 1 dB or more, and with 24 next to nothing.
    const int for_channel = std::min(24 * layout.n_tx * window, longest);
    const bool is_scant =
        found.symbols < 4 * layout.n_tx * window && layout.span() - offset > 8 * for_channel;
    const int length = std::max(is_scant ? for_channel : 0,
                                std::min({layout.span() - offset, 2 * offset, enough_for_carrier}));
    return length < 2 * layout.sync_word.extent(1) ? 0 : length;
}

sample_t decided(const frame_layout& layout, const known_symbols& known, int index, int stream,
                 sample_t soft)
{
    const auto place = std::lower_bound(known.positions.begin(), known.positions.end(), index);
    if (place != known.positions.end() && *place == index) {
        return known.symbols[(place - known.positions.begin()) * layout.n_tx + stream];
    }
    const auto part = std::upper_bound(layout.segments.begin(), layout.segments.end(), index,
                                       [](int k, payload_segment each) { return k < each.end; });
    const bool inside = part != layout.segments.end() && part->begin <= index;
    const auto& points = layout.constellations[inside ? part->constellation : 0];
    return *std::min_element(points.begin(), points.end(), [&](sample_t a, sample_t b) {
        return std::norm(soft - a) < std::norm(soft - b);
    });
}

double noise_of(const channel_model& model)
{
    double sum = 0;
    for (int r = 0; r < model.channel.extent(0); ++r) {
        sum += total_noise(model, r);
    }
    return sum;
}

//! A fit to another sync word that starts where the first did, if it bears the first out.
std::optional<first_estimate> refitted(const channel_estimate& at_sync_word,
                                       const frame_layout& longer, const sample_queue& queue,
                                       int sps, int widest_window)
{
    std::optional<training_fit> fit;
    try {
        fit.emplace(longer, queue.n_rx(), sps, at_sync_word.tones.size() > 1);
    } catch (const std::invalid_argument&) {
        return std::nullopt; // the decisions are too alike to tell the lags apart
    }
    const int gained = fit->window() - at_sync_word.model.channel.extent(2) / sps;
    if (gained < 0 || fit->window() > widest_window) {
        return std::nullopt;
    }
    link_course course = at_sync_word;
    course.move_origin(-gained / 2, sps);
    fit_result result = fit->fit(queue, course, true);
    fit->add_image(queue, result);
    // Wrong decisions, or a fade, leave more over than the short fit did.
    if (!(noise_of(result.estimate.model) < 4 * noise_of(at_sync_word.model))) {
        return std::nullopt;
    }
    result.estimate.alternative = at_sync_word.alternative;
    return first_estimate{std::move(result.estimate),
                          longer.sync_word.extent(1) - fit->window() + 1};
}

} // namespace

std::optional<first_estimate> widened(const first_estimate& found, const frame_layout& layout,
                                      const sample_queue& queue, int sps, const tracked_link& link)
{
    const int window = link.usual_window();
    const int gained = window - found.estimate.model.channel.extent(2) / sps;
    if (!link.has_widened() || gained <= 0 ||
        layout.sync_word.extent(1) < (2 * layout.n_tx + 1) * window) {
        return found;
    }
    channel_estimate start = found.estimate;
    start.move_origin(layout.sync_word_offset - std::min(link.usual_front(), gained), sps);
    if (!queue.reaches(start.end_after(layout.sync_word.extent(1) + 2 * window) * sps)) {
        return std::nullopt;
    }
    frame_layout wider = with_alternative(layout, start.alternative);
    wider.max_delay_spread += gained;
    std::optional<training_fit> fit;
    try {
        fit.emplace(wider, queue.n_rx(), sps, start.tones.size() > 1);
    } catch (const std::invalid_argument&) {
        return found; // the training repeats within the wider window
    }
    if (fit->window() > link.widest_window()) {
        return found;
    }
    fit_result result = fit->fit(queue, start, true);
    fit->add_image(queue, result);
    if (!(noise_of(result.estimate.model) < clearly_less * noise_of(start.model))) {
        return found;
    }
    result.estimate.alternative = start.alternative;
    result.estimate.move_origin(-layout.sync_word_offset, sps);
    return first_estimate{std::move(result.estimate),
                          layout.sync_word.extent(1) - fit->window() + 1};
}

first_estimate shortened(const first_estimate& found, const frame_layout& layout,
                         const sample_queue& queue, int sps, int widest_window)
{
    const int window = found.estimate.model.channel.extent(2) / sps;
    const int length = std::max(128, 8 * layout.n_tx * window);
    if (layout.sync_word.extent(1) < 4 * length) {
        return found;
    }
    frame_layout shorter = with_alternative(layout, found.estimate.alternative);
    const complex_array<2> whole = shorter.sync_word;
    shorter.sync_word = complex_array<2>({layout.n_tx, length});
    for (int t = 0; t < layout.n_tx; ++t) {
        std::copy_n(&whole(t, 0), length, &shorter.sync_word(t, 0));
    }
    channel_estimate at_sync_word = found.estimate;
    at_sync_word.move_origin(layout.sync_word_offset, sps);
    auto early = refitted(at_sync_word, shorter, queue, sps, widest_window);
    if (!early ||
        !(noise_of(early->estimate.model) < clearly_less * noise_of(at_sync_word.model))) {
        return found;
    }
    early->estimate.move_origin(-layout.sync_word_offset, sps);
    return *early;
}

std::optional<first_estimate> rehearsed(const first_estimate& found, const frame_layout& layout,
                                        const sample_queue& queue, int sps, tracked_link& link)
{
    const int offset = layout.sync_word_offset;
    const int length = rehearsal_length(found, layout, sps);
    if (length == 0) {
        return found;
    }
    channel_estimate at_sync_word = found.estimate;
    at_sync_word.move_origin(offset, sps);
    link.start(at_sync_word, found.symbols, offset);
    if (!queue.reaches((link.end_of_input(length) + link.longest_wait()) * sps)) {
        return std::nullopt;
    }

    frame_layout longer = layout;
    longer.sync_word = complex_array<2>({layout.n_tx, length});
    const known_symbols& known = *training_of(layout, at_sync_word.alternative);
    received_chunk chunk;
    while (link.index() < offset + length) {
        if (!link.advance(queue, std::min(link.next_count(), offset + length - link.index()),
                          chunk)) {
            return found;
        }
        for (int t = 0; t < layout.n_tx; ++t) {
            for (int k = 0; k < chunk.size(); ++k) {
                longer.sync_word(t, chunk.index + k - offset) =
                    decided(layout, known, chunk.index + k, t, chunk.soft[t][k]);
            }
        }
    }
    auto better = refitted(at_sync_word, longer, queue, sps, link.widest_window());
    if (!better) {
        return found;
    }
    better->estimate.move_origin(-offset, sps);
    return better;
}

} // namespace gr::sparse_eq
