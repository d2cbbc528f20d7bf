// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame/frame_layout.h"

#include "frame/alternatives.h"
#include "frame/placement.h"
#include "support/constellation.h"
#include "support/size_limits.h"

#include <map>
#include <numeric>

namespace gr::sparse_eq
{
namespace
{

constexpr int most_known_symbols = 1 << 20;
constexpr int most_segments = 1 << 20;
constexpr std::size_t most_alternatives = 16;

void check_runs(const std::vector<training_run>& runs, const frame_layout& layout)
{
    for (const training_run& run : runs) {
        require(run.symbols.extent(0) == layout.n_tx,
                "the training at offset {} has {} streams, but the first run has {}", run.offset,
                run.symbols.extent(0), layout.n_tx);
        require_range("the length of a training run", run.symbols.extent(1), 1,
                      limits::training_length);
        require_finite("training", run.symbols.values());
        placement(run).check(layout.frame_length);
    }
}

void take_modulation(const frame_format& format, frame_layout& layout)
{
    layout.rotation = require_range("rotation", format.rotation, -0.5, 0.5);
    const complex_t pilot = format.pilot / layout.payload_level;
    require_range("the pilot's level over the payload's", std::abs(pilot), 0.0, 1.0);
    layout.pilot = sample_t(pilot);
    require(format.scrambling.size() <= most_known_symbols,
            "scrambling has {} factors, and the limit is {}", format.scrambling.size(),
            most_known_symbols);
    for (const complex_t factor : format.scrambling) {
        require(std::abs(std::abs(factor) - 1) < 0.01,
                "scrambling factor {} has magnitude {:g}, but must have 1",
                layout.scrambling.size(), std::abs(factor));
        layout.scrambling.emplace_back(factor / std::abs(factor));
    }
}

//! An open frame is periodic once all that does not repeat is past.
void find_repetition(const frame_format& format, frame_layout& layout)
{
    constexpr int least_period = 4096;
    std::int64_t period = std::max<int>(static_cast<int>(format.scrambling.size()), 1);
    const auto allow_for = [&](const placement& place) {
        layout.repeat_from = std::max(layout.repeat_from, static_cast<int>(place.end()));
        period = place.count == 0 ? std::lcm(period, place.period) : period;
        require(period <= most_known_symbols,
                "the endless runs, segments and scrambling repeat together only after {} symbols "
                "or more, and the limit is {}",
                period, most_known_symbols);
    };
    for (const training_run& run : format.training) {
        allow_for(placement(run));
    }
    for (const segment& part : format.segments) {
        allow_for(placement(part));
    }
    layout.repeat_period = round_up(least_period, static_cast<int>(period));
}

template <typename Points>
bool lies_on(const std::vector<complex_t>& symbols, const Points& points, double level)
{
    return std::all_of(symbols.begin(), symbols.end(), [&](complex_t symbol) {
        return symbol == 0.0 || std::any_of(points.begin(), points.end(), [&](complex_t point) {
                   return std::norm(symbol - point) < 1e-5 * level * level;
               });
    });
}

//! What to divide the training by.
double training_level(const frame_format& format, const frame_layout& layout)
{
    std::vector<complex_t> symbols;
    for (const training_run& run : format.training) {
        symbols.insert(symbols.end(), run.symbols.values().begin(), run.symbols.values().end());
    }
    // Streams may train in turn, and their silence says nothing of the level.
    symbols.erase(std::remove(symbols.begin(), symbols.end(), 0.0), symbols.end());
    require(!symbols.empty(), "training is all zero");
    if (lies_on(symbols, format.constellation, layout.payload_level)) {
        return layout.payload_level;
    }
    const double level = lies_on(symbols, layout.constellation, 1) ? 1 : root_mean_square(symbols);
    require(level > 0 && std::isfinite(level), "the training's level is {}, so it cannot be scaled",
            level);
    return level;
}

std::shared_ptr<known_symbols> merge_runs(const std::vector<training_run>& runs,
                                          const frame_layout& layout, double level)
{
    std::int64_t total = 0;
    for (const training_run& run : runs) {
        total += std::int64_t{placement(run).copies(layout.span())} * run.symbols.extent(1);
    }
    require(total <= most_known_symbols, "a frame has {} known symbols, and the limit is {}", total,
            most_known_symbols);

    std::map<int, const training_run*> starts;
    for (const training_run& run : runs) {
        for (int copy = 0; copy < placement(run).copies(layout.span()); ++copy) {
            const int start = run.offset + copy * run.period;
            require(starts.emplace(start, &run).second, "training runs overlap at symbol {}",
                    start);
        }
    }
    auto known = std::make_shared<known_symbols>();
    for (const auto& [start, run] : starts) {
        require(known->positions.empty() || known->positions.back() < start,
                "training runs overlap at symbol {}", start);
        for (int k = 0; k < std::min(run->symbols.extent(1), layout.span() - start); ++k) {
            known->positions.push_back(start + k);
            for (int t = 0; t < layout.n_tx; ++t) {
                known->symbols.emplace_back(run->symbols(t, k) / level);
            }
        }
    }
    return known;
}

//! The index of these points among the layout's constellations, where they are added if new.
int constellation_index(frame_layout& layout, const std::vector<sample_t>& points)
{
    auto& all = layout.constellations;
    const auto found = std::find(all.begin(), all.end(), points);
    if (found != all.end()) {
        return static_cast<int>(found - all.begin());
    }
    require(all.size() < most_constellations, "a frame has more than {} different constellations",
            most_constellations);
    all.push_back(points);
    return static_cast<int>(all.size()) - 1;
}

std::vector<sample_t> scaled_points(const segment& part, const frame_format& format,
                                    const frame_layout& layout)
{
    std::vector<sample_t> points = unit_constellation(part.constellation);
    if (lies_on(part.constellation, format.constellation, layout.payload_level)) {
        std::transform(part.constellation.begin(), part.constellation.end(), points.begin(),
                       [&](complex_t point) { return sample_t(point / layout.payload_level); });
    }
    return points;
}

void place_segments(const frame_format& format, frame_layout& layout)
{
    require(format.segments.empty() || !format.constellation.empty(),
            "a frame with segments needs the payload's constellation too");
    layout.constellations = {layout.constellation};
    for (const segment& part : format.segments) {
        const int copies = placement(part).copies(layout.span());
        require(layout.segments.size() + copies <= most_segments,
                "a frame has more than {} segments", most_segments);
        const int index = constellation_index(layout, scaled_points(part, format, layout));
        for (int copy = 0; copy < copies; ++copy) {
            const int begin = part.offset + copy * part.period;
            layout.segments.push_back({begin, std::min(begin + part.length, layout.span()), index});
        }
    }
    auto& all = layout.segments;
    std::sort(all.begin(), all.end(), [](auto a, auto b) { return a.begin < b.begin; });
    for (std::size_t i = 1; i < all.size(); ++i) {
        require(all[i - 1].end <= all[i].begin, "segments overlap at symbol {}", all[i].begin);
    }
}

void choose_sync_word(frame_layout& layout)
{
    const std::vector<stretch> all = stretches_of(*layout.known);
    const stretch longest = *std::max_element(
        all.begin(), all.end(), [](stretch a, stretch b) { return a.length < b.length; });
    require_range("the longest stretch of training", longest.length, 1, limits::training_length);
    // The search for the carrier costs the square of this length, and more adds nothing to a first
    // estimate. The tracker still learns from every known symbol.
    constexpr int enough = 8192;
    const int unknowns = layout.n_tx * (layout.max_delay_spread + 1);
    layout.sync_word = symbols_of(*layout.known, longest.first,
                                  std::min(longest.length, std::max(enough, 4 * unknowns)));
    layout.sync_word_offset = layout.known->positions[longest.first];
    layout.sync_word_has_twin = std::count_if(all.begin(), all.end(), [&](stretch other) {
                                    return other.length == longest.length;
                                }) > 1;
}

} // namespace

std::vector<stretch> stretches_of(const known_symbols& known)
{
    std::vector<stretch> all;
    for (std::size_t i = 0; i < known.positions.size(); ++i) {
        if (i == 0 || known.positions[i] != known.positions[i - 1] + 1) {
            all.push_back({static_cast<int>(i), 0});
        }
        ++all.back().length;
    }
    return all;
}

complex_array<2> symbols_of(const known_symbols& known, int first, int length)
{
    const auto n_tx = static_cast<int>(known.symbols.size() / known.positions.size());
    complex_array<2> symbols({n_tx, length});
    for (int k = 0; k < length; ++k) {
        for (int t = 0; t < n_tx; ++t) {
            symbols(t, k) = known.symbols[(first + k) * n_tx + t];
        }
    }
    return symbols;
}

frame_layout::frame_layout(const frame_format& format)
    : frame_length(require_range("frame_length", format.frame_length, 0, limits::frame_length)),
      max_delay_spread(
          require_range("max_delay_spread", format.max_delay_spread, 0, limits::delay_spread))
{
    n_tx = format.training.empty() ? 1 : checked_n_tx(format.training.front().symbols.extent(0));
    const bool is_blind = format.training.empty() ||
                          (format.training.size() == 1 && format.training[0].symbols.empty());
    if (is_blind) {
        require(frame_length > 0 && !format.constellation.empty() && format.alternatives.empty(),
                "training is empty, which needs a frame_length and a constellation, and allows no "
                "alternatives");
    } else {
        check_runs(format.training, *this);
    }
    for (const segment& part : format.segments) {
        require_range("a segment's length", part.length, 1, limits::frame_length);
        placement(part).check(frame_length);
    }
    if (!format.constellation.empty()) {
        constellation = unit_constellation(format.constellation);
        payload_level = root_mean_square(format.constellation);
    }
    take_modulation(format, *this);
    if (frame_length == 0) {
        find_repetition(format, *this);
    }
    place_segments(format, *this);
    if (is_blind) {
        known = std::make_shared<known_symbols>();
        sync_word = complex_array<2>({n_tx, 0});
        return;
    }

    const double level = training_level(format, *this);
    known = merge_runs(format.training, *this, level);
    require(format.alternatives.size() < most_alternatives,
            "a frame has {} alternatives to its training, and the limit is {}",
            format.alternatives.size(), most_alternatives - 1);
    for (const std::vector<training_run>& runs : format.alternatives) {
        check_runs(runs, *this);
        alternatives.push_back(merge_runs(runs, *this, level));
    }
    choose_sync_word(*this);
    check_alternatives(*this);
}

} // namespace gr::sparse_eq
