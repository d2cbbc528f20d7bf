// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/sparse_eq/frame_format.h>

#include "solve/row_kernels.h"
#include "support/progress.h"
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

//! Coordinate descent on the energy of the auto- and cross-correlations at small lags.
class sidelobe_search
{
public:
    sidelobe_search(int length, int n_tx, unsigned seed)
        : d_length(length), d_n_tx(n_tx), d_reach(std::clamp(length / (4 * n_tx), 1, 64)),
          d_lags(2 * d_reach + 1), d_symbols({n_tx, length + 2 * d_reach}),
          d_mirrored(d_symbols.shape()), d_sidelobes({n_tx, n_tx, d_lags})
    {
        std::mt19937 generator(seed);
        progress_stage progress("drawing training", n_tx * length);
        for (int t = 0; t < n_tx; ++t) {
            for (int k = 0; k < length; ++k) {
                progress.reach(t * length + k);
                replace(t, k, quarter_turns[generator() >> 30U]);
            }
        }
    }

    //! Gives each symbol in turn the value that leaves the least sidelobe energy.
    bool improve()
    {
        bool changed = false;
        progress_stage progress("improving training", d_n_tx * d_length);
        for (int t = 0; t < d_n_tx; ++t) {
            for (int k = 0; k < d_length; ++k) {
                progress.reach(t * d_length + k);
                if (const complex_t best = best_value(t, k); best != *symbol(t, k)) {
                    replace(t, k, best);
                    changed = true;
                }
            }
        }
        return changed;
    }

    complex_array<2> symbols() const
    {
        complex_array<2> result({d_n_tx, d_length});
        for (int t = 0; t < d_n_tx; ++t) {
            for (int k = 0; k < d_length; ++k) {
                result(t, k) = *symbol(t, k) * complex_t(M_SQRT1_2, M_SQRT1_2);
            }
        }
        return result;
    }

private:
    const complex_t* symbol(int stream, int at) const { return &d_symbols(stream, d_reach + at); }

    //! conj(x[at - lag]) for each lag from -reach on.
    const complex_t* partners(int stream, int at) const
    {
        return &d_mirrored(stream, d_length - 1 - at);
    }

    //! With v in this place, the energy is a constant plus 2 Re(v linear + v^2 quadratic).
    complex_t best_value(int stream, int at) const
    {
        const complex_t* const place = symbol(stream, at);
        const complex_t* const own = partners(stream, at);
        const complex_t quadratic = rows::dot(place + 1, own + d_reach + 1, d_reach);
        // The sidelobes hold the present symbol's own products, which have to come out again.
        const int overlap = std::min(d_reach, at) + std::min(d_reach, d_length - 1 - at) + 1;
        complex_t linear = -std::conj(*place) * (d_n_tx * overlap - 1.0) - 2.0 * *place * quadratic;
        for (int other = 0; other < d_n_tx; ++other) {
            linear += rows::dot(&d_sidelobes(stream, other, 0), partners(other, at), d_lags);
        }
        const auto energy = [&](complex_t v) { return (v * (linear + v * quadratic)).real(); };
        complex_t best = *place;
        for (const complex_t value : quarter_turns) {
            best = energy(value) < energy(best) ? value : best;
        }
        return best;
    }

    void replace(int stream, int at, complex_t value)
    {
        const complex_t change = value - *symbol(stream, at);
        for (int other = 0; other < d_n_tx; ++other) {
            rows::add_scaled(&d_sidelobes(stream, other, 0), change, partners(other, at), d_lags);
            rows::add_scaled(&d_sidelobes(other, stream, 0), std::conj(change),
                             symbol(other, at - d_reach), d_lags);
        }
        d_sidelobes(stream, stream, d_reach) = 0; // the main lobe
        d_symbols(stream, d_reach + at) = value;
        d_mirrored(stream, d_reach + d_length - 1 - at) = std::conj(value);
    }

    int d_length;
    int d_n_tx;
    int d_reach;
    int d_lags;
    complex_array<2> d_symbols;  //!< with `reach` zeros at both ends
    complex_array<2> d_mirrored; //!< the same, reversed and conjugated
    //! (t, u, reach + lag) is the sum over k of x[t][k] conj(x[u][k - lag]).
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
