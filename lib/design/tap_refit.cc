// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/tap_refit.h"

#include "solve/row_kernels.h"
#include "support/numeric.h"

#include <algorithm>

namespace gr::sparse_eq
{
namespace
{

//! As in link_statistics: noise is at least this share of an antenna's power.
constexpr double noise_floor = 1e-8;
//! Neighbouring samples stand in for each other, so one step changes at most one among so many.
constexpr int neighbourhood = 3;
constexpr int changes_per_step = 2;

} // namespace

void tap_refit::adopt(const equalizer_design& design, int stream, double price_limit)
{
    d_stream = stream;
    d_price = price_limit;
    d_priced = false;
    d_atoms.clear();
    for (int tap = 0; tap < design.feedforward.extent(2); ++tap) {
        for (int r = 0; r < design.feedforward.extent(1); ++r) {
            if (design.feedforward(stream, r, tap) != 0.0) {
                d_atoms.push_back({tap, r});
            }
        }
    }
    d_worths.reserve(d_atoms.size());
    const int n_tx = design.feedback.extent(1);
    d_fed_back.resize(static_cast<std::size_t>(n_tx) * design.feedback.extent(2));
    for (std::size_t i = 0; i < d_fed_back.size(); ++i) {
        d_fed_back[i] = design.feedback(stream, i % n_tx, i / n_tx) != 0.0 ? 1 : 0;
    }
}

void tap_refit::arrange(const channel_model& model, const equalizer_design& design)
{
    const int n_rx = model.channel.extent(0);
    d_n_tx = model.channel.extent(1);
    d_sps = design.sps;
    const int lags = ceil_div(model.channel.extent(2), d_sps);
    d_length = lags * d_n_tx;
    d_wanted = design.delay * d_n_tx + d_stream;
    d_first_fed_back = (design.delay + 1) * d_n_tx;
    d_branches.assign(static_cast<std::size_t>(n_rx) * d_sps * d_length, 0);
    d_white_noise.assign(n_rx, 0);
    d_first_symbol = d_length;
    d_end_symbol = 0;
    for (int r = 0; r < n_rx; ++r) {
        for (int t = 0; t < d_n_tx; ++t) {
            const complex_t* const taps = &model.channel(r, t, 0);
            for (int lag = 0, i = 0; lag < lags; ++lag) {
                for (int phase = 0; phase < d_sps && i < model.channel.extent(2); ++phase, ++i) {
                    if (taps[i] != 0.0) {
                        d_branches[(r * d_sps + phase) * d_length + lag * d_n_tx + t] = taps[i];
                        d_white_noise[r] += std::norm(taps[i]) / d_sps;
                        d_first_symbol = std::min(d_first_symbol, lag * d_n_tx + t);
                        d_end_symbol = std::max(d_end_symbol, lag * d_n_tx + t + 1);
                    }
                }
            }
        }
    }
    d_first_symbol = std::min(d_first_symbol, d_end_symbol);
    const double strongest = *std::max_element(d_white_noise.begin(), d_white_noise.end());
    for (int r = 0; r < n_rx; ++r) {
        const double floor = noise_floor * (d_white_noise[r] > 0 ? d_white_noise[r] : strongest);
        d_white_noise[r] = std::max(floor, model.noise_variance[r]);
    }
    const int ages = ceil_div(design.feedforward.extent(2), d_sps) + lags + 1;
    d_response.resize(std::max<std::size_t>(static_cast<std::size_t>(ages) * d_n_tx,
                                            d_first_fed_back + d_fed_back.size()));
}

tap_refit::atom tap_refit::locate(atom each) const
{
    const int age = (each.tap + d_sps - 1) / d_sps;
    each.first = age * d_n_tx + d_first_symbol;
    each.end = age * d_n_tx + d_end_symbol;
    each.response = d_branches.data() + (each.antenna * d_sps + age * d_sps - each.tap) * d_length +
                    d_first_symbol;
    return each;
}

//! For j no further down the span than i.
complex_t tap_refit::noise(const channel_model& model, const atom& i, const atom& j) const
{
    const int lag = i.tap - j.tap;
    const complex_t white = lag == 0 && i.antenna == j.antenna ? d_white_noise[i.antenna] : 0;
    return lag < model.noise_correlation.shape()[2]
               ? white + model.noise_correlation(j.antenna, i.antenna, lag)
               : white;
}

bool tap_refit::solve(const channel_model& model)
{
    const int count = feedforward_taps();
    const int length = d_end_symbol - d_first_symbol;
    // Zeros behind each response let every product run over whole vectors.
    const int stride = round_up(length, 4) + 4;
    const int last_fed_back = d_first_fed_back + static_cast<int>(d_fed_back.size());
    if (d_weights.size() < d_atoms.size() + changes_per_step) {
        // Room for the set to grow, so that it seldom has to be made again.
        const int room = 2 * count + 32;
        d_atoms.reserve(room);
        d_weights.resize(room);
        d_inverse_diagonal.resize(room);
        d_factor.reset(std::min(room, most_taps + 32));
    }
    d_masked.reserve(d_weights.size() * (d_length + 8));
    d_masked.assign(static_cast<std::size_t>(count) * stride, 0);
    d_factor.reset(count);
    const double uncancelled = std::sqrt(d_penalty / (1 + d_penalty));
    for (int i = 0; i < count; ++i) {
        const atom& own = d_atoms[i] = locate(d_atoms[i]);
        complex_t* const masked = &d_masked[i * stride];
        std::copy_n(own.response, length, masked);
        for (int symbol = std::max(own.first, d_first_fed_back);
             symbol < std::min(own.end, last_fed_back); ++symbol) {
            masked[symbol - own.first] *=
                d_fed_back[symbol - d_first_fed_back] != 0 ? uncancelled : 1.0;
        }
        d_weights[i] = d_wanted >= own.first && d_wanted < own.end
                           ? std::conj(masked[d_wanted - own.first])
                           : 0;
        for (int j = 0; j <= i; ++j) {
            const int apart = own.first - d_atoms[j].first;
            d_factor(i, j) = noise(model, own, d_atoms[j]);
            if (apart < length) {
                d_factor(i, j) +=
                    rows::dot(masked, &d_masked[j * stride + apart], round_up(length - apart, 4));
            }
        }
    }
    if (!d_factor.factorize()) {
        return false;
    }
    d_factor.solve(d_weights.data());
    std::fill(d_response.begin(), d_response.end(), 0);
    for (int i = 0; i < count; ++i) {
        rows::add_scaled(&d_response[d_atoms[i].first], d_weights[i], d_atoms[i].response, length);
    }
    d_mse = std::max(1 - d_response[d_wanted].real(), 1e-12);
    return std::isfinite(d_response[d_wanted].real());
}

void tap_refit::write(equalizer_design& design)
{
    std::fill_n(&design.feedforward(d_stream, 0, 0),
                design.feedforward.extent(1) * design.feedforward.extent(2), 0);
    for (std::size_t i = 0; i < d_atoms.size(); ++i) {
        design.feedforward(d_stream, d_atoms[i].antenna, d_atoms[i].tap) = d_weights[i];
    }
    int active = feedforward_taps();
    double feedback_power = 0;
    for (int age = 0, i = 0; age < design.feedback.shape()[2]; ++age) {
        for (int u = 0; u < d_n_tx; ++u, ++i) {
            const complex_t weight =
                d_fed_back[i] != 0 ? d_response[d_first_fed_back + i] / (1 + d_penalty) : 0;
            design.feedback(d_stream, u, age) = weight;
            active += weight != 0.0 ? 1 : 0;
            feedback_power += std::norm(weight);
        }
    }
    design.mse[d_stream] = std::max(d_mse - d_penalty * feedback_power, 1e-12);
    design.gain[d_stream] = d_response[d_wanted];
    design.active_taps[d_stream] = active;
}

//! The channel has moved since the design, so of many taps a few are by now worth nothing.
void tap_refit::set_price()
{
    d_worths.resize(d_atoms.size());
    for (std::size_t i = 0; i < d_worths.size(); ++i) {
        d_worths[i] = std::norm(d_weights[i]) / d_inverse_diagonal[i] / d_mse;
    }
    const auto cheap = d_worths.begin() + feedforward_taps() / 16;
    std::nth_element(d_worths.begin(), cheap, d_worths.end());
    d_price = std::clamp(*cheap, d_price / 1e3, d_price);
    d_priced = true;
}

bool tap_refit::run(const channel_model& model, equalizer_design& design, bool move_taps)
{
    arrange(model, design);
    if (!solve(model)) {
        return false;
    }
    const int count = feedforward_taps();
    const bool moves = (move_taps || !d_priced) && d_price > 0 && count > 0;
    if (moves) {
        d_factor.inverse_diagonal(d_inverse_diagonal.data());
        if (!d_priced) {
            set_price();
        }
    }
    // A feedback tap is worth just its square, so all of them are chosen anew each time.
    const double price = d_price * d_mse;
    for (std::size_t i = 0; i < d_fed_back.size() && d_price > 0; ++i) {
        const double worth = std::norm(d_response[d_first_fed_back + i]) / (1 + d_penalty);
        const bool kept = worth > price;
        d_mse += worth * ((d_fed_back[i] != 0 ? 1 : 0) - (kept ? 1 : 0));
        d_fed_back[i] = kept ? 1 : 0;
    }
    write(design);
    if (moves) {
        choose_next_set(model, design);
    }
    return true;
}

void tap_refit::choose_next_set(const channel_model& model, const equalizer_design& design)
{
    const int n_rx = design.feedforward.extent(1);
    const int span = design.feedforward.extent(2);
    const int reach = model.noise_correlation.extent(2);
    const int length = d_end_symbol - d_first_symbol;
    const int count = feedforward_taps();
    for (std::size_t i = 0; i < d_fed_back.size(); ++i) {
        d_response[d_first_fed_back + i] *= d_fed_back[i] != 0 ? d_penalty / (1 + d_penalty) : 1.0;
    }
    d_response[d_wanted] -= 1;

    // The error's correlation with each sample: s_j^H (response - d) + sum over i of N_ij f_i.
    d_correlations.assign(static_cast<std::size_t>(span) * n_rx, 0);
    const int first =
        std::max(std::min(d_atoms.front().tap, span - 1) - length / d_n_tx * d_sps, 0);
    for (int tap = first; tap < span; ++tap) {
        for (int r = 0; r < n_rx; ++r) {
            const atom other = locate({tap, r});
            d_correlations[tap * n_rx + r] =
                rows::dot(other.response, &d_response[other.first], length);
        }
    }
    for (int i = 0; i < count; ++i) {
        const atom& own = d_atoms[i];
        for (int tap = std::max(own.tap - reach + 1, first); tap < std::min(own.tap + reach, span);
             ++tap) {
            for (int r = 0; r < n_rx; ++r) {
                d_correlations[tap * n_rx + r] +=
                    d_weights[i] * (tap > own.tap ? noise(model, {tap, r}, own)
                                                  : std::conj(noise(model, own, {tap, r})));
            }
        }
    }
    for (int i = 0; i < count; ++i) {
        d_correlations[d_atoms[i].tap * n_rx + d_atoms[i].antenna] = 0;
        d_inverse_diagonal[i] = std::norm(d_weights[i]) / d_inverse_diagonal[i]; // now its worth
    }

    const double price = d_price * d_mse;
    for (int change = 0; change < changes_per_step + 1 + count / 16; ++change) {
        const auto cheapest = static_cast<int>(
            std::min_element(d_inverse_diagonal.begin(), d_inverse_diagonal.begin() + count) -
            d_inverse_diagonal.begin());
        if (!(d_inverse_diagonal[cheapest] < price)) {
            break;
        }
        for (int i = 0; i < count; ++i) {
            if (std::abs(d_atoms[i].tap - d_atoms[cheapest].tap) < neighbourhood) {
                d_inverse_diagonal[i] = 1;
            }
        }
        d_atoms[cheapest].antenna = -1;
    }
    d_atoms.erase(std::remove_if(d_atoms.begin(), d_atoms.end(),
                                 [](const atom& each) { return each.antenna < 0; }),
                  d_atoms.end());

    // A newcomer is worth |correlation|^2 over what the others leave of its power, which is no
    // less than its white noise.
    for (int change = 0; change < changes_per_step; ++change) {
        atom best{-1, 0};
        double most = price;
        for (int i = first * n_rx, r = 0; i < span * n_rx; ++i, r = r + 1 == n_rx ? 0 : r + 1) {
            if (std::norm(d_correlations[i]) > most * d_white_noise[r]) {
                most = std::norm(d_correlations[i]) / d_white_noise[r];
                best = {i / n_rx, r};
            }
        }
        if (best.tap < 0) {
            break;
        }
        d_atoms.insert(std::find_if(d_atoms.begin(), d_atoms.end(),
                                    [&](const atom& each) { return each.tap > best.tap; }),
                       best);
        std::fill(d_correlations.begin() + std::max(best.tap - neighbourhood + 1, 0) * n_rx,
                  d_correlations.begin() + std::min(best.tap + neighbourhood, span) * n_rx, 0);
    }
}

} // namespace gr::sparse_eq
