// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/widely_linear.h"

#include "design/checks.h"
#include "support/size_limits.h"

#include <fmt/ranges.h>

namespace gr::sparse_eq
{
namespace
{

using array = complex_array<3>;

template <typename Entry>
array filled(const array::shape_type& shape, Entry entry)
{
    array result(shape);
    for (int i = 0; i < shape[0]; ++i) {
        for (int j = 0; j < shape[1]; ++j) {
            for (int k = 0; k < shape[2]; ++k) {
                result(i, j, k) = entry(i, j, k);
            }
        }
    }
    return result;
}

//! An array that is empty, or shorter, is zero there.
complex_t entry_of(const array& values, int i, int j, int k)
{
    return !values.empty() && k < values.extent(2) ? values(i, j, k) : 0;
}

//! [[a, b], [conj(b), conj(a)]]
array mirrored(const array& a, const array& b, const array::shape_type& shape)
{
    const int rows = shape[0];
    const int columns = shape[1];
    return filled({2 * rows, 2 * columns, shape[2]}, [&](int i, int j, int k) {
        const complex_t value = entry_of(i / rows == j / columns ? a : b, i % rows, j % columns, k);
        return i < rows ? value : std::conj(value);
    });
}

//! The correlation of [Re(n), Im(n)], from that of n and its pseudo-correlation.
array of_parts(const array& correlation, const array& pseudo, int n_rx, int lags)
{
    return filled({2 * n_rx, 2 * n_rx, lags}, [&](int i, int j, int lag) {
        const complex_t r = entry_of(correlation, i % n_rx, j % n_rx, lag);
        const complex_t p = entry_of(pseudo, i % n_rx, j % n_rx, lag);
        if (j < n_rx) {
            return (i < n_rx ? (r + p).real() : (r + p).imag()) / 2;
        }
        return (i < n_rx ? (p - r).imag() : (r - p).real()) / 2;
    });
}

//! For twice the ports. One value stands for any number.
template <typename Value>
std::vector<Value> twice(const std::vector<Value>& values, bool spare_single = false)
{
    std::vector<Value> both = values;
    if (values.size() > 1 || !spare_single) {
        both.insert(both.end(), values.begin(), values.end());
    }
    return both;
}

std::vector<double> for_each_part(const std::vector<double>& powers, int n_rx)
{
    return twice(powers.size() == 1 ? std::vector(n_rx, powers[0]) : powers);
}

void check_same_shape(const char* name, const array& values, const char* like, const array& other)
{
    require(values.empty() || values.shape() == other.shape(),
            "{} has shape [{}], but needs that of {}, [{}]", name, fmt::join(values.shape(), ", "),
            like, fmt::join(other.shape(), ", "));
    require_finite(name, values.values());
}

} // namespace

void check_improper_members(const channel_model& model)
{
    const int n_rx = model.channel.extent(0);
    constexpr int most = limits::ports / 2;
    require(n_rx <= most && (model.real_symbols || model.channel.extent(1) <= most),
            "a widely linear design takes at most {} antennas and streams", most);
    check_same_shape("conjugate_channel", model.conjugate_channel, "channel", model.channel);

    const array& pseudo = model.noise_pseudo_correlation;
    require(pseudo.empty() || (pseudo.extent(0) == n_rx && pseudo.extent(1) == n_rx),
            "noise_pseudo_correlation has shape [{}], but needs [{}, {}, lags]",
            fmt::join(pseudo.shape(), ", "), n_rx, n_rx);
    require_finite("noise_pseudo_correlation", pseudo.values());
    for (int r = 0; !pseudo.empty() && r < n_rx; ++r) {
        for (int s = 0; s < r; ++s) {
            require(
                std::abs(pseudo(r, s, 0) - pseudo(s, r, 0)) <= 1e-6 * std::abs(pseudo(r, s, 0)),
                "noise_pseudo_correlation must be symmetric at lag 0, but entry ({}, {}) is not", r,
                s);
        }
    }
}

bool is_improper(const channel_model& model)
{
    return model.real_symbols || !model.conjugate_channel.empty() ||
           !model.noise_pseudo_correlation.empty();
}

bool has_conjugate_taps(const equalizer_design& design)
{
    return !design.conjugate_feedforward.empty() || !design.conjugate_feedback.empty();
}

channel_model augmented(const channel_model& improper)
{
    check_model(improper);
    const array& channel = improper.channel;
    const array& pseudo = improper.noise_pseudo_correlation;
    const int n_rx = channel.extent(0);
    const int lags = std::max(improper.noise_correlation.extent(2), pseudo.extent(2));

    channel_model model{{}, for_each_part(improper.noise_variance, n_rx)};
    model.estimate_error = for_each_part(improper.estimate_error, n_rx);
    if (!improper.real_symbols) {
        model.channel = mirrored(channel, improper.conjugate_channel, channel.shape());
        model.noise_correlation = mirrored(improper.noise_correlation, pseudo, {n_rx, n_rx, lags});
        return model;
    }
    model.channel =
        filled({2 * n_rx, channel.extent(1), channel.extent(2)}, [&](int i, int t, int k) {
            const complex_t tap =
                channel(i % n_rx, t, k) + entry_of(improper.conjugate_channel, i % n_rx, t, k);
            return i < n_rx ? tap.real() : tap.imag();
        });
    model.noise_correlation = of_parts(improper.noise_correlation, pseudo, n_rx, lags);
    for (auto* powers : {&model.noise_variance, &model.estimate_error}) {
        for (double& power : *powers) {
            power /= 2;
        }
    }
    return model;
}

design_options augmented(design_options options, const channel_model& improper)
{
    check_options(options, improper.channel.extent(1));
    if (!improper.real_symbols) {
        options.max_loss_db = twice(options.max_loss_db, true);
    }
    return options;
}

equalizer_design augmented(const equalizer_design& design, bool real_symbols)
{
    const int n_tx = design.feedforward.extent(0);
    const int n_rx = design.feedforward.extent(1);
    if (real_symbols) {
        equalizer_design parts = design;
        parts.real_symbols = false;
        parts.conjugate_feedforward = parts.conjugate_feedback = {};
        parts.feedforward =
            filled({n_tx, 2 * n_rx, design.feedforward.extent(2)}, [&](int t, int i, int m) {
                const complex_t tap = design.feedforward(t, i % n_rx, m);
                return i < n_rx ? tap.real() : -tap.imag();
            });
        parts.feedback = filled(design.feedback.shape(), [&](int t, int u, int l) {
            return design.feedback(t, u, l).real();
        });
        return parts;
    }
    equalizer_design both{
        mirrored(design.feedforward, design.conjugate_feedforward, design.feedforward.shape()),
        mirrored(design.feedback, design.conjugate_feedback, design.feedback.shape()),
        design.delay,
        design.sps,
        twice(design.mse),
        twice(design.loss_db),
        twice(design.active_taps),
        twice(design.target_met),
        twice(design.gain)};
    for (int t = n_tx; t < 2 * n_tx; ++t) {
        both.gain[t] = std::conj(both.gain[t]);
    }
    return both;
}

equalizer_design reduced(const equalizer_design& design, bool real_symbols)
{
    const int n_tx = design.feedforward.extent(0) / (real_symbols ? 1 : 2);
    const int n_rx = design.feedforward.extent(1) / 2;
    const auto part = [n_tx](const array& taps, int ports, int first) {
        return filled({n_tx, ports, taps.extent(2)},
                      [&](int t, int port, int lag) { return taps(t, first + port, lag); });
    };
    equalizer_design result = design;
    result.real_symbols = real_symbols;
    if (real_symbols) {
        // a Re(y) + b Im(y) is the real part of (a - j b) y.
        result.feedforward =
            filled({n_tx, n_rx, design.feedforward.extent(2)}, [&](int t, int r, int m) {
                return complex_t(design.feedforward(t, r, m).real(),
                                 0 - design.feedforward(t, n_rx + r, m).real());
            });
        result.feedback = filled(design.feedback.shape(), [&](int t, int u, int l) {
            return design.feedback(t, u, l).real();
        });
        for (complex_t& gain : result.gain) {
            gain = gain.real();
        }
    } else {
        result.feedforward = part(design.feedforward, n_rx, 0);
        result.conjugate_feedforward = part(design.feedforward, n_rx, n_rx);
        result.feedback = part(design.feedback, n_tx, 0);
        result.conjugate_feedback = part(design.feedback, n_tx, n_tx);
        result.mse.resize(n_tx);
        result.loss_db.resize(n_tx);
        result.target_met.resize(n_tx);
        result.gain.resize(n_tx);
    }
    result.active_taps = count_active_taps(result);
    return result;
}

std::vector<int> count_active_taps(const equalizer_design& design)
{
    std::vector<int> counts(design.feedforward.extent(0));
    for (const array* taps : {&design.feedforward, &design.feedback, &design.conjugate_feedforward,
                              &design.conjugate_feedback}) {
        const std::vector<complex_t>& values = taps->values();
        for (std::size_t i = 0; !counts.empty() && i < values.size(); ++i) {
            counts[i * counts.size() / values.size()] += values[i] != 0.0 ? 1 : 0;
        }
    }
    return counts;
}

void check_conjugate_taps(const equalizer_design& design)
{
    check_same_shape("conjugate_feedforward", design.conjugate_feedforward, "feedforward",
                     design.feedforward);
    check_same_shape("conjugate_feedback", design.conjugate_feedback, "feedback", design.feedback);
    require(
        !design.real_symbols || !has_conjugate_taps(design),
        "a design for real symbols has no conjugate taps: taking the real part does their work");
    require(!has_conjugate_taps(design) ||
                std::max(design.feedforward.extent(0), design.feedforward.extent(1)) <=
                    limits::ports / 2,
            "conjugate taps take at most {} antennas and streams", limits::ports / 2);
}

} // namespace gr::sparse_eq
