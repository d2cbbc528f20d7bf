// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame/frame_layout.h"

#include "support/constellation.h"
#include "support/size_limits.h"

#include <map>

namespace gr::sparse_eq
{
namespace
{

constexpr int most_known_symbols = 1 << 20;
constexpr int most_segments = 1 << 20;
constexpr std::size_t most_constellations = 256;

void check_runs(const frame_format& format)
{
    require(!format.training.empty(), "training is empty: a frame needs known symbols");
    const int n_tx = checked_n_tx(format.training.front().symbols.extent(0));
    const int frame_end = format.frame_length > 0 ? format.frame_length : limits::frame_length;
    std::int64_t total = 0;
    for (const training_run& run : format.training) {
        const int length = run.symbols.extent(1);
        require(run.symbols.extent(0) == n_tx,
                "the training at offset {} has {} streams, but the first run has {}", run.offset,
                run.symbols.extent(0), n_tx);
        require_range("the length of a training run", length, 1, limits::training_length);
        require_finite("training", run.symbols.values());
        require(run.offset >= 0, "a training offset is {}, but cannot be negative", run.offset);
        require(run.count >= 1, "a training count is {}, but must be 1 or more", run.count);
        require(run.count == 1 || run.period >= length,
                "the training at offset {} has period {}, which is less than its {} symbols",
                run.offset, run.period, length);
        const std::int64_t end = std::int64_t{run.count - 1} * run.period + run.offset + length;
        require(end <= frame_end,
                "the training at offset {} ends at symbol {}, past the frame_length of {}",
                run.offset, end, frame_end);
        total += std::int64_t{run.count} * length;
    }
    require(total <= most_known_symbols, "a frame has {} known symbols, and the limit is {}", total,
            most_known_symbols);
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

known_symbols merge_runs(const frame_format& format, int n_tx, double level)
{
    std::map<int, const training_run*> starts;
    for (const training_run& run : format.training) {
        for (int copy = 0; copy < run.count; ++copy) {
            const int start = run.offset + copy * run.period;
            require(starts.emplace(start, &run).second, "training runs overlap at symbol {}",
                    start);
        }
    }
    known_symbols known;
    for (const auto& [start, run] : starts) {
        require(known.positions.empty() || known.positions.back() < start,
                "training runs overlap at symbol {}", start);
        for (int k = 0; k < run->symbols.extent(1); ++k) {
            known.positions.push_back(start + k);
            for (int t = 0; t < n_tx; ++t) {
                known.symbols.emplace_back(run->symbols(t, k) / level);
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
    const int frame_end = format.frame_length > 0 ? format.frame_length : limits::frame_length;
    require(format.segments.empty() || !format.constellation.empty(),
            "a frame with segments needs the payload's constellation too");
    layout.constellations = {layout.constellation};
    for (const segment& part : format.segments) {
        require(part.offset >= 0, "a segment's offset is {}, but cannot be negative", part.offset);
        require_range("a segment's length", part.length, 1, limits::frame_length);
        require_range("a segment's count", part.count, 1, most_segments);
        require(part.count == 1 || part.period >= part.length,
                "the segment at offset {} has period {}, which is less than its {} symbols",
                part.offset, part.period, part.length);
        const std::int64_t end =
            std::int64_t{part.count - 1} * part.period + part.offset + part.length;
        require(end <= frame_end,
                "the segment at offset {} ends at symbol {}, past the frame_length of {}",
                part.offset, end, frame_end);
        require(layout.segments.size() + part.count <= most_segments,
                "a frame has more than {} segments", most_segments);
        const int index = constellation_index(layout, scaled_points(part, format, layout));
        for (int copy = 0; copy < part.count; ++copy) {
            const int begin = part.offset + copy * part.period;
            layout.segments.push_back({begin, begin + part.length, index});
        }
    }
    auto& all = layout.segments;
    std::sort(all.begin(), all.end(), [](auto a, auto b) { return a.begin < b.begin; });
    for (std::size_t i = 1; i < all.size(); ++i) {
        require(all[i - 1].end <= all[i].begin, "segments overlap at symbol {}", all[i].begin);
    }
}

void choose_anchor(frame_layout& layout)
{
    const std::vector<stretch> all = stretches_of(*layout.known);
    const stretch longest = *std::max_element(
        all.begin(), all.end(), [](stretch a, stretch b) { return a.length < b.length; });
    require_range("the longest stretch of training", longest.length, 1, limits::training_length);
    layout.anchor = symbols_of(*layout.known, longest.first, longest.length);
    layout.anchor_offset = layout.known->positions[longest.first];
    layout.anchor_has_twin = std::count_if(all.begin(), all.end(), [&](stretch other) {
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
    check_runs(format);
    n_tx = format.training.front().symbols.extent(0);
    if (!format.constellation.empty()) {
        constellation = unit_constellation(format.constellation);
        payload_level = root_mean_square(format.constellation);
    }
    known =
        std::make_shared<known_symbols>(merge_runs(format, n_tx, training_level(format, *this)));
    place_segments(format, *this);
    choose_anchor(*this);
}

} // namespace gr::sparse_eq
