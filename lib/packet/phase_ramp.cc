// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/phase_ramp.h"

#include <algorithm>
#include <limits>

namespace gr::sparse_eq
{
namespace
{

//! Enough to show the ramp at 0 dB. More would only need a finer search.
constexpr int most_symbols = 2048;
//! Radians at the furthest symbol from one trial to the next, and trials each way.
constexpr double phase_step = 0.2;
constexpr int most_steps = 30;

} // namespace

double remove_phase_ramp(const packet_layout& layout, const packet_header& header, soft_frame& soft)
{
    const auto& points = layout.constellations[header.constellation];
    const int* const places = &layout.places[packet_layout::header_symbols];
    const int count = std::min(layout.data_symbols(header), most_symbols);
    const double middle = layout.frame.sync_word_offset + layout.frame.sync_word.extent(1) / 2.0;
    const double furthest = std::max({places[count - 1] - middle, middle - places[0], 1.0});
    const auto phasor = [&](double slope, int place) {
        return std::polar(1.0F, static_cast<float>(slope * (middle - place)));
    };

    double best = 0;
    double least = std::numeric_limits<double>::max();
    for (int step = -most_steps; step <= most_steps; ++step) {
        const double slope = step * phase_step / furthest;
        double sum = 0;
        for (int k = 0; k < count; ++k) {
            const sample_t back = phasor(slope, places[k]);
            for (const auto& row : soft.symbols) {
                float nearest = std::numeric_limits<float>::max();
                for (const sample_t point : points) {
                    nearest = std::min(nearest, std::norm(row[places[k]] * back - point));
                }
                sum += nearest;
            }
        }
        best = sum < least ? slope : best;
        least = std::min(least, sum);
    }
    for (auto& row : soft.symbols) {
        for (std::size_t place = 0; place < row.size(); ++place) {
            row[place] *= phasor(best, static_cast<int>(place));
        }
    }
    return best;
}

} // namespace gr::sparse_eq
