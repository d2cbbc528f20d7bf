// SPDX-License-Identifier: GPL-3.0-or-later
#include "track/noise_colour.h"

#include "filter/vector_kernels.h"
#include "support/size_limits.h"

#include <utility>

namespace gr::sparse_eq
{
namespace
{

constexpr int reach_symbols = 4;
constexpr double memory_symbols = 2000;
//! Part of a residual is the estimate's own error, which reaches where the noise does not.
constexpr double least_white_share = 0.1;

//! Bohman's window. Its spectrum is never negative, so a correlation stays one under it.
double taper(int lag, int lags)
{
    const double share = static_cast<double>(lag) / lags;
    return (1 - share) * std::cos(M_PI * share) + std::sin(M_PI * share) / M_PI;
}

} // namespace

double total_noise(const channel_model& model, int antenna)
{
    return model.noise_variance[antenna] +
           (model.noise_correlation.empty() ? 0
                                            : model.noise_correlation(antenna, antenna, 0).real());
}

noise_colour::noise_colour(int n_rx, int sps)
    : d_sps(sps), d_sums({n_rx, n_rx, reach_symbols * sps})
{
    for (int lag = 0; lag < d_sums.extent(2); ++lag) {
        d_taper.push_back(taper(lag, d_sums.extent(2)));
    }
    d_spare = d_sums;
}

noise_colour::noise_colour(const channel_model& model, int sps, double symbols)
    : noise_colour(model.channel.extent(0), sps)
{
    d_symbols = symbols;
    if (!model.conjugate_channel.empty()) {
        d_pseudo_sums = d_sums;
    }
    for (int r = 0; r < d_sums.extent(0); ++r) {
        for (int s = 0; s < d_sums.extent(0); ++s) {
            for (int lag = 0; lag < model.noise_correlation.extent(2); ++lag) {
                d_sums(r, s, lag) = symbols * sps * model.noise_correlation(r, s, lag);
            }
        }
        for (int s = 0; s < d_pseudo_sums.extent(0); ++s) {
            for (int lag = 0; lag < model.noise_pseudo_correlation.extent(2); ++lag) {
                d_pseudo_sums(r, s, lag) =
                    symbols * sps * model.noise_pseudo_correlation(r, s, lag);
            }
        }
        d_sums(r, r, 0) += symbols * sps * model.noise_variance[r];
    }
}

void noise_colour::add(branches_view residual, int count)
{
    const double keep = std::exp(-count / memory_symbols);
    d_symbols = keep * d_symbols + count;
    accumulate(d_sums, residual, residual, count, keep);
    if (!d_pseudo_sums.empty()) {
        d_conjugates.clear();
        for (int branch = 0; branch < d_sums.extent(0) * d_sps; ++branch) {
            std::transform(residual[branch], residual[branch] + count,
                           std::back_inserter(d_conjugates),
                           [](sample_t value) { return std::conj(value); });
        }
        accumulate(d_pseudo_sums, {d_conjugates.data(), count}, residual, count, keep);
    }
}

void noise_colour::accumulate(complex_array<3>& sums, branches_view earlier, branches_view later,
                              int count, double keep) const
{
    for (int r = 0; r < sums.extent(0); ++r) {
        for (int s = 0; s < sums.extent(0); ++s) {
            for (int lag = 0; lag < sums.extent(2); ++lag) {
                complex_t sum = 0;
                for (int phase = 0; phase < d_sps; ++phase) {
                    const int ahead = (phase + lag) / d_sps;
                    const int branch = r * d_sps + (phase + lag) % d_sps;
                    if (ahead < count) {
                        sum += kernels::dot(earlier[s * d_sps + phase], later[branch] + ahead,
                                            count - ahead);
                    }
                }
                sums(r, s, lag) = keep * sums(r, s, lag) + sum;
            }
        }
    }
}

void noise_colour::describe(const double* total, channel_model& model)
{
    const int n_rx = d_sums.extent(0);
    const int lags = d_sums.extent(2);
    std::array<double, limits::ports> scale{};
    for (int r = 0; r < n_rx; ++r) {
        scale[r] = d_sums(r, r, 0).real() > 0 ? 1 / std::sqrt(d_sums(r, r, 0).real()) : 0;
    }
    const auto each_entry = [&](const complex_array<3>& sums, auto visit) {
        for (int r = 0; r < sums.extent(0); ++r) {
            for (int s = 0; s < n_rx; ++s) {
                for (int lag = 0; lag < lags; ++lag) {
                    visit(r, s, lag, sums(r, s, lag) * scale[r] * scale[s] * d_taper[lag]);
                }
            }
        }
    };

    double colour = 0;
    double by_chance = 0;
    each_entry(d_sums, [&](int r, int s, int lag, complex_t coefficient) {
        if (lag > 0 || r > s) {
            colour += std::norm(coefficient);
            by_chance += d_taper[lag] * d_taper[lag] / (d_symbols * d_sps);
        }
    });
    each_entry(d_pseudo_sums, [&](int, int, int lag, complex_t coefficient) {
        colour += std::norm(coefficient);
        by_chance += d_taper[lag] * d_taper[lag] / (d_symbols * d_sps);
    });
    const double chance_spread = 8 / (d_symbols * d_sps);
    model.noise_variance.assign(total, total + n_rx);
    if (!(colour >= 2 * by_chance + chance_spread)) {
        if (!model.noise_correlation.empty()) {
            d_spare = std::exchange(model.noise_correlation, {});
        }
        model.noise_pseudo_correlation = {};
        return;
    }
    const double share = (1 - least_white_share) * (1 - by_chance / colour);
    if (model.noise_correlation.shape() != d_sums.shape()) {
        model.noise_correlation =
            d_spare.shape() == d_sums.shape() ? std::exchange(d_spare, {}) : d_sums;
    }
    each_entry(d_sums, [&](int r, int s, int lag, complex_t coefficient) {
        model.noise_correlation(r, s, lag) = share * std::sqrt(total[r] * total[s]) * coefficient;
    });
    model.noise_pseudo_correlation = d_pseudo_sums;
    each_entry(d_pseudo_sums, [&](int r, int s, int lag, complex_t coefficient) {
        model.noise_pseudo_correlation(r, s, lag) =
            share * std::sqrt(total[r] * total[s]) * coefficient;
    });
    for (int r = 0; r < n_rx; ++r) {
        model.noise_variance[r] -= model.noise_correlation(r, r, 0).real();
    }
}

} // namespace gr::sparse_eq
