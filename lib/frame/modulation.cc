// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame/modulation.h"

#include "frame/alternatives.h"
#include "support/require.h"

#include <map>

namespace gr::sparse_eq
{
namespace
{

constexpr float same_point = 1e-4F;

sample_t factor_at(const frame_layout& layout, std::size_t index)
{
    return layout.scrambling.empty() ? 1 : layout.scrambling[index % layout.scrambling.size()];
}

//! The constellations that scrambling makes of a layout's. Those with the same points are one.
class rotated_constellations
{
public:
    explicit rotated_constellations(const frame_layout& layout) : d_layout(layout)
    {
        index_of(0, 1);
    }

    int index_of(int constellation, sample_t factor)
    {
        const auto step = std::lround(std::arg(factor) / same_point);
        const auto [entry, is_new] = d_indices.try_emplace({constellation, step});
        if (is_new) {
            require(d_indices.size() <= 4 * most_constellations,
                    "scrambling has too many different factors");
            std::vector<sample_t> points = d_layout.constellations[constellation];
            for (sample_t& point : points) {
                point *= factor;
            }
            entry->second = add(std::move(points));
        }
        return entry->second;
    }

    std::vector<std::vector<sample_t>> all;

private:
    int add(std::vector<sample_t> points)
    {
        const auto same = std::find_if(all.begin(), all.end(), [&](const auto& other) {
            return other.size() == points.size() &&
                   std::all_of(points.begin(), points.end(), [&](sample_t point) {
                       return std::any_of(other.begin(), other.end(), [&](sample_t twin) {
                           return std::norm(point - twin) < same_point * same_point;
                       });
                   });
        });
        if (same != all.end()) {
            return static_cast<int>(same - all.begin());
        }
        require(all.size() < most_constellations,
                "scrambling turns the frame's constellations into more than {} different ones",
                most_constellations);
        all.push_back(std::move(points));
        return static_cast<int>(all.size()) - 1;
    }

    const frame_layout& d_layout;
    std::map<std::pair<int, long>, int> d_indices;
};

std::shared_ptr<const known_symbols> scrambled(known_symbols known, const frame_layout& layout)
{
    for (std::size_t i = 0; i < known.symbols.size(); ++i) {
        known.symbols[i] *= factor_at(layout, known.positions[i / layout.n_tx]);
    }
    return std::make_shared<known_symbols>(std::move(known));
}

void scramble_payload(const frame_layout& layout, frame_layout& sent)
{
    rotated_constellations rotated(layout);
    sent.segments.clear();
    auto part = layout.segments.begin();
    auto known = layout.known->positions.begin();
    for (int k = 0; k < layout.span(); ++k) {
        if (part != layout.segments.end() && part->end == k) {
            ++part;
        }
        if (known != layout.known->positions.end() && *known == k) {
            ++known;
            continue;
        }
        const bool inside = part != layout.segments.end() && part->begin <= k;
        const int index = rotated.index_of(inside ? part->constellation : 0, factor_at(layout, k));
        if (!sent.segments.empty() && sent.segments.back().end == k &&
            sent.segments.back().constellation == index) {
            ++sent.segments.back().end;
        } else if (index != 0) {
            sent.segments.push_back({k, k + 1, index});
        }
    }
    sent.constellations = std::move(rotated.all);
}

bool are_real(const std::vector<sample_t>& symbols)
{
    return std::all_of(symbols.begin(), symbols.end(),
                       [](sample_t symbol) { return std::abs(symbol.imag()) < same_point; });
}

} // namespace

frame_layout as_sent(const frame_layout& layout)
{
    if (layout.scrambling.empty()) {
        return layout;
    }
    frame_layout sent = layout;
    sent.scrambling.clear();
    sent.known = scrambled(*layout.known, layout);
    for (auto& alternative : sent.alternatives) {
        alternative = scrambled(*alternative, layout);
    }
    if (!layout.constellation.empty()) {
        scramble_payload(layout, sent);
    }
    return with_alternative(std::move(sent), 0);
}

bool has_real_symbols(const frame_layout& layout)
{
    return !layout.constellation.empty() && are_real(layout.known->symbols) &&
           std::all_of(layout.constellations.begin(), layout.constellations.end(), are_real) &&
           std::all_of(layout.alternatives.begin(), layout.alternatives.end(),
                       [](const auto& known) { return are_real(known->symbols); });
}

void modulate(const frame_layout& layout, sample_t* symbols, int count, int index,
              std::uint64_t sent)
{
    if (!layout.scrambling.empty() || layout.pilot != 0.0F) {
        const sample_t pilot = layout.pilot * static_cast<float>(layout.payload_level);
        for (int k = 0; k < count; ++k) {
            symbols[k] = symbols[k] * factor_at(layout, index + k) + pilot;
        }
    }
    for (int k = 0; layout.rotation != 0 && k < count; ++k) {
        const double phasors = layout.rotation * static_cast<double>(sent + k);
        symbols[k] *=
            std::polar(1.0F, static_cast<float>(two_pi * (phasors - std::floor(phasors))));
    }
}

void descramble(const frame_layout& layout, sample_t* symbols, int count, int index)
{
    for (int k = 0; !layout.scrambling.empty() && k < count; ++k) {
        symbols[k] *= std::conj(factor_at(layout, index + k));
    }
}

} // namespace gr::sparse_eq
