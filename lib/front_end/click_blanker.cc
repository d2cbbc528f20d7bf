// SPDX-License-Identifier: GPL-3.0-or-later
#include "front_end/click_blanker.h"

#include "front_end/front_end_kernels.h"

#include <algorithm>

namespace gr::sparse_eq
{
namespace
{

constexpr int symbols_in_cell = 8;
//! Power over the level that marks a click: about 16 dB over the mean of a Gaussian signal.
constexpr float click_ratio = 10;
//! Beside a click, a sample this far over the level has more of the click's tail than of signal.
constexpr float tail_ratio = 1.5F;
//! The level is held, falling 3 dB in 1000 symbols, so that a fade or a run of a constellation's
//! inner points does not make a click of the next full symbol.
constexpr unsigned cells_between_holds = 8;
constexpr float hold_decay = 0.957F;

int cell_size(double samples_per_symbol, double symbols)
{
    require_range("samples per symbol", samples_per_symbol, 1.0, 1e5);
    const auto groups = static_cast<int>(samples_per_symbol * symbols / kernels::peak_group);
    return std::max(groups, 1) * kernels::peak_group;
}

} // namespace

click_blanker::click_blanker(int n_rx, double samples_per_symbol, int shortest_burst)
    : d_cell(cell_size(samples_per_symbol,
                       std::min<double>(symbols_in_cell, 1.0 * shortest_burst / rank))),
      d_capacity(std::max(3 * reach, 2048 / d_cell) * d_cell), d_antennas(checked_n_rx(n_rx))
{
    for (antenna& stream : d_antennas) {
        stream.samples.resize(d_capacity);
        stream.peaks.resize(d_capacity / d_cell + 2 * reach);
    }
}

int click_blanker::take(const sample_t* const* inputs, int first, int count)
{
    if (d_filled == d_capacity) {
        rewind();
    }
    count = std::min(count, d_capacity - d_filled);
    const int whole = d_filled / d_cell;
    const int begun = whole * d_cell;
    for (antenna& stream : d_antennas) {
        kernels::copy_sanitized(*inputs++ + first, &stream.samples[d_filled], count);
        kernels::peak_powers(&stream.samples[begun], d_cell, &stream.peaks[reach + whole],
                             (d_filled + count) / d_cell - whole);
    }
    d_filled += count;
    return count;
}

//! Completes the last cell and the look-ahead with silence. Returns the number of cells.
int click_blanker::pad()
{
    const int whole = d_filled / d_cell;
    const int cells = ceil_div(d_filled, d_cell);
    const int begun = whole * d_cell;
    const int end = cells * d_cell;
    for (antenna& stream : d_antennas) {
        std::fill(stream.samples.begin() + d_filled, stream.samples.begin() + end, 0);
        kernels::peak_powers(stream.samples.data() + begun, d_cell, &stream.peaks[reach + whole],
                             cells - whole);
        std::fill_n(&stream.peaks[reach + cells], reach, 0);
    }
    return cells;
}

//! Drops the cells that have been given out.
void click_blanker::rewind()
{
    if (d_given == 0) {
        return;
    }
    const int dropped = std::min(d_given * d_cell, d_filled);
    for (antenna& stream : d_antennas) {
        std::copy(stream.samples.begin() + dropped, stream.samples.begin() + d_filled,
                  stream.samples.begin());
        std::copy(stream.peaks.begin() + d_given, stream.peaks.end(), stream.peaks.begin());
    }
    d_filled -= dropped;
    d_given = 0;
}

int click_blanker::blank_until(int end_cell)
{
    if (end_cell <= d_given) {
        return 0;
    }
    const int first = d_given * d_cell;
    auto* output = d_outputs.data();
    for (antenna& stream : d_antennas) {
        unsigned judged = d_judged;
        for (int cell = d_given; cell < end_cell; ++cell) {
            const float* const peak = &stream.peaks[reach + cell];
            if (judged++ % cells_between_holds == 0) {
                stream.held_level = std::max(hold_decay * stream.held_level, level_around(peak));
            }
            if (std::max({peak[-1], peak[0], peak[1]}) > click_ratio * stream.held_level) {
                blank_cell(stream, cell);
            }
        }
        *output++ = &stream.samples[first];
    }
    d_judged += end_cell - d_given;
    d_given = end_cell;
    return std::min(end_cell * d_cell, d_filled) - first;
}

void click_blanker::blank_cell(antenna& stream, int cell)
{
    const float* const peak = &stream.peaks[reach + cell];
    stream.held_level = std::max(stream.held_level, level_around(peak));
    if (std::max({peak[-1], peak[0], peak[1]}) <= click_ratio * stream.held_level) {
        return;
    }
    for (int i = cell * d_cell; i < (cell + 1) * d_cell; ++i) {
        if (std::norm(stream.samples[i]) > tail_ratio * stream.held_level) {
            stream.samples[i] = 0;
            ++d_blanked;
        }
    }
}

float click_blanker::level_around(const float* peak)
{
    // An insertion sort with no branch to mispredict.
    std::array<float, rank> largest{};
    for (int k = -reach; k <= reach; ++k) {
        float value = peak[k];
#pragma GCC unroll 8
        for (float& kept : largest) {
            const float smaller = std::min(kept, value);
            kept = std::max(value, kept);
            value = smaller;
        }
    }
    return largest.back();
}

} // namespace gr::sparse_eq
