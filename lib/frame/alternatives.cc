// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame/alternatives.h"

#include "support/require.h"

namespace gr::sparse_eq
{
namespace
{

//! In symbols of unit power. One flipped BPSK symbol is worth 4.
constexpr double least_difference = 3;

//! Whether no gain brings a within least_difference of b, delayed by `lag` symbols.
bool differ(const complex_array<2>& a, const complex_array<2>& b, int lag)
{
    complex_t cross = 0;
    double power_a = 1e-30;
    double power_b = 0;
    for (int k = std::max(lag, 0); k < a.extent(1) + std::min(lag, 0); ++k) {
        for (int t = 0; t < a.extent(0); ++t) {
            cross += b(t, k - lag) * std::conj(a(t, k));
            power_a += std::norm(a(t, k));
            power_b += std::norm(b(t, k - lag));
        }
        if (power_b - std::norm(cross) / power_a >= least_difference) {
            return true;
        }
    }
    return false;
}

} // namespace

frame_layout with_alternative(frame_layout layout, int alternative)
{
    layout.known = training_of(layout, alternative);
    const auto& positions = layout.known->positions;
    const auto first =
        std::lower_bound(positions.begin(), positions.end(), layout.sync_word_offset);
    if (first != positions.end()) {
        layout.sync_word = symbols_of(*layout.known, static_cast<int>(first - positions.begin()),
                                      layout.sync_word.extent(1));
    }
    return layout;
}

void check_alternatives(const frame_layout& layout)
{
    const int reach = std::min(layout.max_delay_spread, layout.sync_word.extent(1) / 2);
    std::vector<complex_array<2>> sync_words{layout.sync_word};
    for (int later = 1; later <= static_cast<int>(layout.alternatives.size()); ++later) {
        require(layout.alternatives[later - 1]->positions == layout.known->positions,
                "alternative {} has its known symbols in other places than the training", later);
        sync_words.push_back(with_alternative(layout, later).sync_word);
        for (int earlier = 0; earlier < later; ++earlier) {
            require(differ(sync_words[earlier], sync_words[later], 0),
                    "alternatives {} and {} cannot be told apart: but for a gain, their longest "
                    "stretches of training are nearly the same",
                    earlier, later);
            for (int lag = 1; lag <= reach; ++lag) {
                require(differ(sync_words[earlier], sync_words[later], lag) &&
                            differ(sync_words[earlier], sync_words[later], -lag),
                        "alternatives {} and {} cannot be told apart: one is the other delayed by "
                        "{} symbols, as an echo within max_delay_spread would be",
                        earlier, later, lag);
            }
        }
    }
}

} // namespace gr::sparse_eq
