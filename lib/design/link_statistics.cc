// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/link_statistics.h"

#include "support/numeric.h"
#include "support/progress.h"
#include "support/size_limits.h"

#include <algorithm>

namespace gr::sparse_eq
{
namespace
{

//! Noise is taken as at least this share of an antenna's power, to keep R_yy invertible.
constexpr double noise_floor = 1e-8;
//! Loops of fewer products take milliseconds, and need no checkpoints.
constexpr double long_loop = 1e6;
constexpr int rows_per_checkpoint = 64;

double per_antenna(const std::vector<double>& values, int antenna)
{
    return values.empty() ? 0 : values[values.size() == 1 ? 0 : antenna];
}

} // namespace

link_statistics::link_statistics(const channel_model& model, int num_taps, int sps)
    : d_channel(model.channel), d_coloured(model.noise_correlation), d_num_taps(num_taps),
      d_sps(sps), d_bandwidth(0)
{
    index_paths();
    set_white_noise(model);
    correlate();
}

void link_statistics::index_paths()
{
    d_paths_of_stream.resize(n_tx());
    d_paths_of_phase.resize(static_cast<std::size_t>(d_sps) * n_rx());
    int first = channel_length();
    int last = 0;
    for (int lag = 0; lag < channel_length(); ++lag) {
        for (int r = 0; r < n_rx(); ++r) {
            for (int t = 0; t < n_tx(); ++t) {
                if (const complex_t gain = d_channel(r, t, lag); gain != 0.0) {
                    d_paths_of_stream[t].push_back({r, lag, gain});
                    d_paths_of_phase[lag % d_sps * n_rx() + r].push_back({t, lag / d_sps, gain});
                    first = std::min(first, lag);
                    last = lag;
                }
            }
        }
    }
    const int memory = std::max({last - first + 1, d_coloured.extent(2), 1});
    d_bandwidth = std::min(memory, d_num_taps) * n_rx() - 1;
}

void link_statistics::set_white_noise(const channel_model& model)
{
    std::vector<double> power(n_rx());
    for (const auto& paths : d_paths_of_stream) {
        for (const path& echo : paths) {
            power[echo.port] += std::norm(echo.gain) / d_sps;
        }
    }
    const double strongest = *std::max_element(power.begin(), power.end());
    for (int r = 0; r < n_rx(); ++r) {
        const double coloured = has_coloured_noise() ? d_coloured(r, r, 0).real() : 0;
        const double floor = noise_floor * ((power[r] > 0 ? power[r] : strongest) + coloured);
        d_white_noise.push_back(std::max(floor, per_antenna(model.noise_variance, r) +
                                                    per_antenna(model.estimate_error, r) / d_sps));
    }
}

void link_statistics::correlate()
{
    double products = 0;
    for (const auto& paths : d_paths_of_stream) {
        products += std::pow(paths.size(), 2);
    }
    require(products <= limits::channel_products,
            "the channel has too many nonzero taps: its autocorrelation takes {:.3g} products, "
            "and the limit is {:.3g}. Trim the taps that are only noise",
            products, limits::channel_products);
    d_band = complex_array<2>({d_sps * n_rx(), 2 * d_bandwidth + 1});
    progress_stage progress("correlating the channel", d_band.extent(0));
    for (int i = 0; i < d_band.extent(0); ++i) {
        progress.reach(i);
        complex_t* const band = &d_band(i, d_bandwidth);
        for_symbols_of(i, [&](int symbol, complex_t gain) {
            if (products > long_loop) {
                checkpoint();
            }
            const int newest = symbol / n_tx() * d_sps;
            for (const path& echo : d_paths_of_stream[symbol % n_tx()]) {
                const int distance = (newest - echo.lag) * n_rx() + echo.port - i;
                if (std::abs(distance) <= d_bandwidth) {
                    band[distance] += gain * std::conj(echo.gain);
                }
            }
        });
        const int reach = noise_bandwidth();
        for (int distance = -reach; distance <= reach; ++distance) {
            band[distance] += noise_entry(i, i + distance);
        }
    }
}

complex_t link_statistics::noise_entry(int i, int j) const
{
    const int r = floor_mod(i, n_rx());
    const int s = floor_mod(j, n_rx());
    const int lag = floor_div(j, n_rx()) - floor_div(i, n_rx());
    complex_t value = i == j ? d_white_noise[r] : 0;
    if (std::abs(lag) < d_coloured.extent(2)) {
        value += lag >= 0 ? d_coloured(r, s, lag) : std::conj(d_coloured(s, r, -lag));
    }
    return value;
}

void link_statistics::write_row(int index, rows::view row) const
{
    const complex_t* const band = from_diagonal(index);
    const int end = std::min(size(), index + d_bandwidth + 1);
    for (int j = std::max(0, index - d_bandwidth); j < end; ++j) {
        row.set(j, band[j - index]);
    }
}

complex_vector link_statistics::signature(int symbol) const
{
    complex_vector column(size());
    for_samples_of(symbol, [&](int sample, complex_t gain) { column[sample] = gain; });
    return column;
}

complex_vector link_statistics::response(const complex_vector& weights) const
{
    complex_vector result(static_cast<std::size_t>(ages()) * n_tx());
    for (int i = 0; i < size(); ++i) {
        if (i % rows_per_checkpoint == 0) {
            checkpoint();
        }
        if (const complex_t weight = weights[i]; weight != 0.0) {
            for_symbols_of(
                i, [&](int symbol, complex_t gain) { result[symbol] += std::conj(gain) * weight; });
        }
    }
    return result;
}

double link_statistics::noise_power(const complex_vector& weights) const
{
    double power = 0;
    for (int i = 0; i < size(); ++i) {
        if (i % rows_per_checkpoint == 0) {
            checkpoint();
        }
        if (weights[i] == 0.0) {
            continue;
        }
        power += (has_coloured_noise() ? noise_entry(i, i).real() : d_white_noise[i % n_rx()]) *
                 std::norm(weights[i]);
        const int end = std::min(size(), i + noise_bandwidth() + 1);
        for (int j = i + 1; j < end; ++j) {
            power += 2 * (std::conj(weights[i]) * noise_entry(i, j) * weights[j]).real();
        }
    }
    return power;
}

} // namespace gr::sparse_eq
