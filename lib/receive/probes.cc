// SPDX-License-Identifier: GPL-3.0-or-later
#include "receive/probes.h"

#include <algorithm>

namespace gr::sparse_eq
{
namespace
{

//! Shorter runs say too little.
constexpr int shortest = 8;
//! The log-likelihood ratio by which a slip must beat no slip.
constexpr double sure = 3;

//! The constellation maps onto itself under turns of 2 pi over this.
int symmetry_of(const std::vector<sample_t>& points)
{
    for (const int order : {16, 8, 4, 2}) {
        const sample_t turn(std::polar(1.0, two_pi / order));
        const auto lands_on_a_point = [&](sample_t point) {
            return std::any_of(points.begin(), points.end(), [&](sample_t other) {
                return std::norm(point * turn - other) < 1e-4F;
            });
        };
        if (std::all_of(points.begin(), points.end(), lands_on_a_point)) {
            return order;
        }
    }
    return 1;
}

} // namespace

probes::probes(const frame_layout& layout)
    : d_frame_length(layout.frame_length), d_symmetry(symmetry_of(layout.constellation))
{
    const known_symbols& known = *layout.known;
    for (const auto& [first, length] : stretches_of(known)) {
        if (length >= shortest) {
            d_runs.emplace(known.positions[first],
                           symbols_of(known, first, std::min(length, longest)));
        }
    }
}

int probes::next_after(int index) const
{
    const auto next = d_runs.upper_bound(index);
    return next == d_runs.end() ? d_frame_length : next->first;
}

double probes::slip(const tracked_link& link, const sample_queue& queue, int index) const
{
    const auto run = d_runs.find(index);
    if (run == d_runs.end()) {
        return 0;
    }
    const int memory = link.window() - 1;
    const int length = run->second.extent(1);
    complex_array<2> alone({run->second.extent(0), length + 2 * memory});
    for (int t = 0; t < alone.extent(0); ++t) {
        std::copy_n(&run->second(t, 0), length, &alone(t, memory));
    }
    const agreement match = compare(link.model(), link.observe(queue, 0, std::move(alone)));
    // The echoes of the unknown neighbours count as noise here.
    const double noise = link.sps() + 0.5 * match.predicted_energy / length;
    const double step = two_pi / d_symmetry;
    const double slip = step * std::round(std::arg(match.correlation) / step);
    const double gain = (match.correlation * (std::polar(1.0, -slip) - 1.0)).real();
    return 2 * gain / noise > sure ? slip : 0;
}

} // namespace gr::sparse_eq
