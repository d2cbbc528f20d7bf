// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "track/channel_tracker.h"

#include <optional>

namespace gr::sparse_eq
{

//! Symbols to add to a channel's window at each end. One of them may be negative.
struct window_change {
    int front = 0;
    int back = 0;
    std::vector<sample_t> outside; //!< a channel in the new window, with only the new taps set
};

/*!
 * Looks for echoes outside the tracker's window. They show as a correlation c of the residual with
 * the symbols: over n symbols, n |c|^2 / noise has mean 1 at a lag with no echo. The window takes
 * in the run of lags whose excess over that, less a price for each lag, is greatest.
 */
class echo_search
{
public:
    //! Lags that are searched before and after a window of this length.
    static int reach_before(int window) { return std::max(window / 2, 24); }
    static int reach_after(int window) { return std::max(window, 64); }

    //! Lags at each end of the window that hold no echo.
    static window_change empty_ends(const channel_tracker& tracker);

    void restart(const link_shape& shape);
    //! Takes in the first `rows` of a residual. Its symbols must be readable as far as the reach.
    void add(const channel_tracker& tracker, const residual& seen, int rows);

    //! The window may be from `shortest` to `longest` symbols long.
    std::optional<window_change> advise(const channel_tracker& tracker, int shortest, int longest);

private:
    void clear();
    double clarity_of(sample_t sum, const channel_tracker& tracker, int antenna) const;
    double evidence_at(const channel_tracker& tracker, int lag) const;
    double chance_level(const channel_tracker& tracker) const;
    int worthwhile_lags(const channel_tracker& tracker, int first, int step, int count) const;

    int d_before = 0;
    int d_lags = 0;
    window_change d_suspected;
    double d_since_clear = 0;
    double d_weight = 0;
    double d_squared_weight = 0;
    //! Of a sum with no echo, on each antenna. The present noise would be too little after a fall.
    std::array<double, limits::ports> d_variances{};
    std::vector<sample_t> d_sums; //!< [branch, stream, lag], with the window's own lags left out
    std::vector<sample_t> d_fresh;
};

} // namespace gr::sparse_eq
