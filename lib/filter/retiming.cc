// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/retiming.h"

#include "filter/fir_kernels.h"

#include <algorithm>
#include <array>

namespace gr::sparse_eq
{
namespace
{

constexpr int length = 10;
constexpr int centre = length / 2 - 1;
constexpr int fractions = 64;
//! The delay moves in steps no larger than this, in symbols, which err by under -50 dB.
constexpr double largest_step = 0.005;

using weights = std::array<float, length>;

//! A sinc under a Kaiser window, for each fraction of a sample from 0 to 1.
const std::array<weights, fractions + 1>& interpolators()
{
    static const auto table = [] {
        constexpr double beta = 5.2;
        std::array<weights, fractions + 1> rows{};
        for (int row = 0; row <= fractions; ++row) {
            for (int i = 0; i < length; ++i) {
                const double time = i - centre - static_cast<double>(row) / fractions;
                const double edge = 2 * time / length;
                rows[row][i] = static_cast<float>(
                    time == 0 ? 1
                              : std::sin(M_PI * time) / (M_PI * time) *
                                    std::cyl_bessel_i(0.0, beta * std::sqrt(1 - edge * edge)) /
                                    std::cyl_bessel_i(0.0, beta));
            }
        }
        return rows;
    }();
    return table;
}

} // namespace

void retime(const sample_t* input, std::ptrdiff_t input_stride, sample_t* output,
            std::ptrdiff_t output_stride, int sps, const clock_course& clock, int first, int count)
{
    int piece = 512;
    while (piece > 2 && piece * std::abs(clock.drift) > largest_step) {
        piece /= 2;
    }
    const auto& table = interpolators();
    std::array<kernels::tap, length> taps;
    for (int begin = first, end = 0; begin < first + count; begin = end) {
        const int start = floor_div(begin, piece) * piece;
        end = std::min(start + piece, first + count);
        const double delay = clock.delay_at(start + (piece - 1) / 2.0) * sps;
        const auto whole = static_cast<int>(std::floor(delay));
        const double place = (delay - whole) * fractions;
        const int row = std::min(static_cast<int>(place), fractions - 1);
        const auto rest = static_cast<float>(place - row);
        for (int phase = 0; phase < sps; ++phase) {
            int branch = floor_mod(phase + whole - centre, sps);
            int symbol = floor_div(phase + whole - centre, sps);
            for (int i = 0; i < length; ++i) {
                taps[i] = {branch * input_stride + symbol,
                           table[row][i] + rest * (table[row + 1][i] - table[row][i])};
                symbol += ++branch == sps ? 1 : 0;
                branch = branch == sps ? 0 : branch;
            }
            kernels::sparse_fir(input + begin, taps.data(), length,
                                output + phase * output_stride + begin, end - begin);
        }
    }
}

} // namespace gr::sparse_eq
