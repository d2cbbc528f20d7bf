// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparse_eq/frame_format.h>

#include "support/size_limits.h"

#include <random>

// Transmitters and receivers of different releases must agree on these symbols. So the search uses
// only whole numbers and the standard's raw generator, and must never change.

namespace gr::sparse_eq
{
namespace
{

//! Powers of j, whose products and sums are exact in doubles.
const std::array<complex_t, 4> quarter_turns = {{{1, 0}, {0, 1}, {-1, 0}, {0, -1}}};

class sidelobe_search
{
public:
    sidelobe_search(int length, int n_tx, unsigned seed)
        : d_length(length), d_n_tx(n_tx), d_reach(std::clamp(length / (4 * n_tx), 1, 64)),
          d_symbols({n_tx, length}), d_sidelobes({n_tx, n_tx, 2 * d_reach + 1})
    {
        std::mt19937 generator(seed);
        for (int t = 0; t < n_tx; ++t) {
            for (int k = 0; k < length; ++k) {
                replace(t, k, quarter_turns[generator() >> 30U]);
            }
        }
    }

    //! Gives each symbol in turn the value that leaves the least sidelobe energy.
    bool improve()
    {
        bool changed = false;
        for (int t = 0; t < d_n_tx; ++t) {
            for (int k = 0; k < d_length; ++k) {
                const complex_t before = d_symbols(t, k);
                complex_t best = before;
                double least = replace(t, k, before);
                for (const complex_t value : quarter_turns) {
                    if (const double energy = replace(t, k, value); energy < least) {
                        least = energy;
                        best = value;
                    }
                }
                replace(t, k, best);
                changed = changed || best != before;
            }
        }
        return changed;
    }

    complex_array<2> symbols() const
    {
        std::vector<complex_t> values = d_symbols.values();
        for (complex_t& value : values) {
            value *= complex_t(M_SQRT1_2, M_SQRT1_2);
        }
        return {d_symbols.shape(), values};
    }

private:
    //! Returns the energy of the sidelobes that involve this stream.
    double replace(int stream, int at, complex_t value)
    {
        const complex_t change = value - d_symbols(stream, at);
        d_symbols(stream, at) = value;
        for (int other = 0; other < d_n_tx; ++other) {
            for (int lag = std::max(-d_reach, at + 1 - d_length); lag <= std::min(d_reach, at);
                 ++lag) {
                if (other != stream || lag != 0) {
                    const complex_t term = change * std::conj(d_symbols(other, at - lag));
                    d_sidelobes(stream, other, d_reach + lag) += term;
                    d_sidelobes(other, stream, d_reach - lag) += std::conj(term);
                }
            }
        }
        double energy = 0;
        for (int other = 0; other < d_n_tx; ++other) {
            for (int lag = other == stream ? 1 : -d_reach; lag <= d_reach; ++lag) {
                energy += std::norm(d_sidelobes(stream, other, d_reach + lag));
            }
        }
        return energy;
    }

    int d_length;
    int d_n_tx;
    int d_reach;
    complex_array<2> d_symbols;
    complex_array<3> d_sidelobes;
};

} // namespace

complex_array<2> make_training(int length, int n_tx, unsigned seed)
{
    require_range("length", length, 1, limits::training_length);
    sidelobe_search search(length, checked_n_tx(n_tx), seed);
    const int passes = std::clamp(limits::training_length / (length * n_tx * n_tx), 1, 16);
    for (int pass = 0; pass < passes && search.improve(); ++pass) {
    }
    return search.symbols();
}

} // namespace gr::sparse_eq
