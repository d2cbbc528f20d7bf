// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/numeric.h"
#include "support/size_limits.h"

#include <array>
#include <vector>

namespace gr::sparse_eq
{

/*!
 * Zeroes impulsive noise, and samples that are NaN or infinite. All others pass bit for bit, in
 * order, and no output depends on how the input is split into calls.
 *
 * Each antenna's samples are cut into cells of 8 symbols, with peak power p[k]. As in an
 * ordered-statistic CFAR detector, the signal's level is the 5th largest of p[k - 8] ... p[k + 8].
 * A click fills at most 4 cells and so cannot raise it, whereas a burst or a gain step raises it
 * before its first sample comes out.
 *
 * A sink is called as sink(const sample_t* const* antennas, int count).
 */
class click_blanker
{
public:
    //! A burst of `shortest_burst` symbols is never taken for a click. Over 40 changes nothing.
    click_blanker(int n_rx, double samples_per_symbol, int shortest_burst = 40);

    //! The most samples that are held back: 72 symbols.
    int latency() const { return (reach + 1) * d_cell; }
    //! Samples zeroed as clicks so far, on all antennas together.
    std::int64_t blanked() const { return d_blanked; }

    template <typename Sink>
    void push(const sample_t* const* inputs, int count, Sink&& sink)
    {
        for (int done = 0; done < count;) {
            done += take(inputs, done, count - done);
            give(d_filled / d_cell - reach, sink);
        }
    }

    //! Gives out all that is held, as if silence followed. More may be pushed afterwards.
    template <typename Sink>
    void flush(Sink&& sink)
    {
        give(pad(), sink);
        rewind();
    }

private:
    static constexpr int reach = 8; //!< cells on each side
    static constexpr int rank = 5;

    struct antenna {
        std::vector<sample_t> samples;
        std::vector<float> peaks; //!< of each cell, after `reach` from before the samples
        float held_level = 0;
    };

    template <typename Sink>
    void give(int end_cell, Sink& sink)
    {
        if (const int count = blank_until(end_cell); count > 0) {
            sink(static_cast<const sample_t* const*>(d_outputs.data()), count);
        }
    }

    int take(const sample_t* const* inputs, int first, int count);
    int pad();
    void rewind();
    int blank_until(int end_cell);
    void blank_cell(antenna& stream, int cell);
    static float level_around(const float* peak);

    int d_cell;     //!< samples
    int d_capacity; //!< samples
    std::vector<antenna> d_antennas;
    std::array<const sample_t*, limits::ports> d_outputs{};
    int d_filled = 0;      //!< samples
    int d_given = 0;       //!< cells
    unsigned d_judged = 0; //!< cells since the start
    std::int64_t d_blanked = 0;
};

} // namespace gr::sparse_eq
