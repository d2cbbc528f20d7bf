// SPDX-License-Identifier: GPL-3.0-or-later
#include "track/tone_search.h"

#include "filter/vector_kernels.h"

#include <algorithm>

namespace gr::sparse_eq
{
namespace
{

//! Noise passes this multiple of its mean with probability exp(-20) in each bin.
constexpr double least_prominence = 20;
//! The surroundings of a peak, in bins of the unpadded transform on each side.
constexpr int main_lobe = 3;
constexpr int surroundings = 24;

} // namespace

tone_search::tone_search(int most_rows, int sps)
    : d_most_rows(most_rows), d_sps(sps), d_fft(next_power_of_two(3 * most_rows * sps)),
      d_series(d_fft.size()), d_spectrum(d_fft.size()), d_power(d_fft.size())
{
}

std::optional<double> tone_search::find(branches_view residual, int n_rx, int rows)
{
    const int size = d_fft.size();
    const int samples = rows * d_sps;
    std::fill(d_power.begin(), d_power.end(), 0.0F);
    std::fill(d_series.begin() + samples, d_series.end(), 0.0F);
    int live = 0;
    for (int r = 0; r < n_rx; ++r) {
        for (int phase = 0; phase < d_sps; ++phase) {
            for (int row = 0; row < rows; ++row) {
                d_series[row * d_sps + phase] = residual[r * d_sps + phase][row];
            }
        }
        const float scale = 1 / kernels::energy(d_series.data(), samples);
        if (!std::isnormal(scale)) {
            continue;
        }
        ++live;
        d_fft.forward(d_series.data(), d_spectrum.data());
        for (int bin = 0; bin < size; ++bin) {
            d_power[bin] += scale * std::norm(d_spectrum[bin]);
        }
    }
    const auto peak =
        static_cast<int>(std::max_element(d_power.begin(), d_power.end()) - d_power.begin());
    const auto power = [&](int offset) { return d_power[(peak + offset) & (size - 1)]; };
    double around = 0;
    for (int bin = main_lobe; bin < main_lobe + surroundings; ++bin) {
        around += (power(bin * size / samples) + power(-bin * size / samples)) / (2 * surroundings);
    }
    if (live == 0 || !(power(0) > least_prominence * std::max<double>(around, 0.7 * live))) {
        return std::nullopt;
    }
    const double before = std::sqrt(power(-1));
    const double after = std::sqrt(power(1));
    const double offset =
        (after - before) / (2 * (2 * std::sqrt(power(0)) - before - after) + 1e-30);
    return std::remainder(two_pi * (peak + offset) / size, two_pi);
}

} // namespace gr::sparse_eq
