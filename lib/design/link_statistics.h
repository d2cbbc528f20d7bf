// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "solve/wiener_problem.h"

#include <gnuradio/sparse_eq/design.h>

#include <algorithm>

namespace gr::sparse_eq
{

/*!
 * Exact second-order statistics of the samples in an equalizer's span.
 *
 * Sample atom m * n_rx + r is y[r][k * sps - m]. Symbol atom age * n_tx + t is x[t][k - age].
 * As a Gram matrix this is R_yy, which is banded and repeats every sps * n_rx rows.
 */
class link_statistics : public gram_matrix
{
public:
    //! The model must have passed check_model().
    link_statistics(const channel_model& model, int num_taps, int sps);

    int n_rx() const { return d_channel.extent(0); }
    int n_tx() const { return d_channel.extent(1); }
    int channel_length() const { return d_channel.extent(2); }
    int num_taps() const { return d_num_taps; }
    int sps() const { return d_sps; }
    const complex_array<3>& channel() const { return d_channel; }

    //! Symbols that reach the span have an age below this.
    int ages() const { return (d_num_taps + channel_length() - 2) / d_sps + 1; }
    //! Entries further than this from the diagonal are zero.
    int bandwidth() const { return d_bandwidth; }
    int noise_bandwidth() const
    {
        return std::clamp(d_coloured.extent(2) * n_rx() - 1, 0, d_bandwidth);
    }
    //! Of one antenna, with the estimate's error and the floor counted in.
    double white_noise(int antenna) const { return d_white_noise[antenna]; }
    //! White and coloured together.
    double noise_level(int antenna) const { return noise_entry(antenna, antenna).real(); }
    bool has_coloured_noise() const { return !d_coloured.empty(); }

    int size() const override { return d_num_taps * n_rx(); }
    double diagonal(int index) const override { return from_diagonal(index)->real(); }
    void write_row(int index, rows::view row) const override;

    //! A row's diagonal entry, with the band on both sides of it.
    const complex_t* from_diagonal(int index) const
    {
        return &d_band(index % d_band.extent(0), d_bandwidth);
    }
    //! The noise's share of R_yy(i, j).
    complex_t noise_entry(int i, int j) const;

    //! Calls visit(sample atom, its correlation with the symbol atom) wherever that is not zero.
    template <typename Visit>
    void for_samples_of(int symbol, Visit visit) const
    {
        const int newest = symbol / n_tx() * d_sps;
        for (const path& echo : d_paths_of_stream[symbol % n_tx()]) {
            const int tap = newest - echo.lag;
            if (tap >= 0 && tap < d_num_taps) {
                visit(tap * n_rx() + echo.port, echo.gain);
            }
        }
    }

    //! Calls visit(symbol atom, the sample atom's correlation with it) wherever that is not zero.
    template <typename Visit>
    void for_symbols_of(int sample, Visit visit) const
    {
        const int tap = sample / n_rx();
        const int phase = (d_sps - tap % d_sps) % d_sps;
        const int first_age = (tap + phase) / d_sps;
        for (const path& echo : d_paths_of_phase[phase * n_rx() + sample % n_rx()]) {
            visit((first_age + echo.lag) * n_tx() + echo.port, echo.gain);
        }
    }

    //! Correlation of every sample atom with one symbol atom.
    complex_vector signature(int symbol) const;
    //! What conj(weights) leaves of every symbol atom, conjugated: H^H weights.
    complex_vector response(const complex_vector& weights) const;
    //! Power of the noise behind the same filter.
    double noise_power(const complex_vector& weights) const;

private:
    struct path {
        int port; //!< the antenna in d_paths_of_stream, the stream in d_paths_of_phase
        int lag;  //!< samples in d_paths_of_stream, symbols in d_paths_of_phase
        complex_t gain;
    };

    void index_paths();
    void set_white_noise(const channel_model& model);
    void correlate();

    complex_array<3> d_channel;
    complex_array<3> d_coloured;
    int d_num_taps;
    int d_sps;
    int d_bandwidth;
    std::vector<double> d_white_noise;
    std::vector<std::vector<path>> d_paths_of_stream;
    std::vector<std::vector<path>> d_paths_of_phase;
    complex_array<2> d_band;
};

} // namespace gr::sparse_eq
