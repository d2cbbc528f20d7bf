// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/checks.h"

#include "design/widely_linear.h"
#include "support/size_limits.h"

#include <fmt/format.h>

#include <string_view>

namespace gr::sparse_eq
{
namespace
{

//! Squares of squares of values in this range still fit a double.
constexpr double least_power = 1e-60;
constexpr double most_power = 1e60;

void check_one_of(const char* name, const std::string& value,
                  std::initializer_list<std::string_view> known)
{
    if (std::find(known.begin(), known.end(), value) == known.end()) {
        refuse("{} is '{}', but must be one of {}", name, value, fmt::join(known, ", "));
    }
}

void check_powers(const char* name, const std::vector<double>& values, int n_rx)
{
    require(values.size() == 1 || static_cast<int>(values.size()) == n_rx,
            "{} has {} values, but needs one, or one for each of {} antennas", name, values.size(),
            n_rx);
    require_finite(name, values);
    for (const double value : values) {
        require(value >= 0, "{} is {}, but cannot be negative", name, value);
        require(value <= most_power, "{} is {}, but can be at most {}", name, value, most_power);
    }
}

void check_noise_correlation(const complex_array<3>& correlation, int n_rx)
{
    require(correlation.extent(0) == n_rx && correlation.extent(1) == n_rx,
            "noise_correlation has shape [{}], but needs [{}, {}, lags]",
            fmt::join(correlation.shape(), ", "), n_rx, n_rx);
    require_finite("noise_correlation", correlation.values());
    for (int r = 0; r < n_rx; ++r) {
        for (int s = 0; s <= r; ++s) {
            const double scale = std::abs(correlation(r, r, 0)) + std::abs(correlation(s, s, 0));
            require(
                std::abs(correlation(r, s, 0) - std::conj(correlation(s, r, 0))) <= 1e-6 * scale,
                "noise_correlation must be Hermitian at lag 0, but entry ({}, {}) is not", r, s);
        }
    }
}

double energy_of(const complex_array<3>& channel)
{
    double energy = 0;
    for (const complex_t tap : channel.values()) {
        energy += std::norm(tap);
    }
    return energy;
}

} // namespace

bool is_audible(const complex_array<3>& channel)
{
    const double energy = energy_of(channel);
    return energy >= least_power && energy <= most_power;
}

void check_channel(const complex_array<3>& channel)
{
    require(!channel.empty(), "channel is empty");
    require(channel.extent(0) <= limits::ports && channel.extent(1) <= limits::ports,
            "channel has shape [{}], but must be [n_rx, n_tx, length] with at most {} antennas and "
            "streams",
            fmt::join(channel.shape(), ", "), limits::ports);
    require_range("the channel's length", channel.extent(2), 1, limits::channel_length);
    require_finite("channel", channel.values());
}

void check_model(const channel_model& model)
{
    check_channel(model.channel);
    if (is_improper(model)) {
        check_improper_members(model);
    }
    const double energy = energy_of(model.channel) + energy_of(model.conjugate_channel);
    require(energy > 0, "channel is all zero, so there is nothing to equalize");
    require_range("the channel's energy", energy, least_power, most_power);

    const int n_rx = model.channel.extent(0);
    check_powers("noise_variance", model.noise_variance, n_rx);
    if (!model.estimate_error.empty()) {
        check_powers("estimate_error", model.estimate_error, n_rx);
    }
    if (!model.noise_correlation.empty()) {
        check_noise_correlation(model.noise_correlation, n_rx);
    }
}

void check_loss_limit(double max_loss_db)
{
    require(std::isfinite(max_loss_db) && max_loss_db >= 0,
            "max_loss_db is {}, but must be finite and 0 or more", max_loss_db);
}

void check_tap_budget(std::optional<int> max_taps)
{
    require(max_taps.value_or(1) >= 1, "max_taps is {}, but must be 1 or more",
            max_taps.value_or(1));
}

void check_options(const design_options& options, int n_tx)
{
    require_range("num_taps", options.num_taps, 1, limits::num_taps);
    require_range("feedback_span", options.feedback_span, 0, limits::feedback_span);
    checked_sps(options.sps);
    const auto count = static_cast<int>(options.max_loss_db.size());
    require(count == 1 || count == n_tx,
            "max_loss_db has {} values, but needs one, or one for each of {} streams", count, n_tx);
    for (const double limit : options.max_loss_db) {
        check_loss_limit(limit);
    }
    check_tap_budget(options.max_taps);
    require(options.max_feedback_taps.value_or(0) >= 0,
            "max_feedback_taps is {}, but cannot be negative",
            options.max_feedback_taps.value_or(0));
    require(options.delay.value_or(0) >= 0, "delay is {}, but cannot be negative",
            options.delay.value_or(0));
    check_one_of("method", options.method, {"auto", "paper", "significant_taps"});
    check_one_of("feedforward_dictionary", options.feedforward_dictionary,
                 {"cholesky", "ldl", "eigen", "circulant", "correlation", "correlation_eigen",
                  "circulant_correlation", "least_coherent"});
    check_one_of("feedback_dictionary", options.feedback_dictionary,
                 {"cholesky", "ldl", "eigen", "circulant", "least_coherent"});
    require(options.method == "paper" ||
                (!options.literal && options.feedforward_dictionary == "circulant" &&
                 options.feedback_dictionary == "circulant"),
            "dictionaries and literal belong to method 'paper', but method is '{}'",
            options.method);
}

void check_design(const equalizer_design& design)
{
    const int n_tx = checked_n_tx(design.feedforward.extent(0));
    checked_n_rx(design.feedforward.extent(1));
    require_range("num_taps", design.feedforward.extent(2), 1, limits::num_taps);
    require(design.feedback.extent(0) == n_tx && design.feedback.extent(1) == n_tx,
            "feedback has shape [{}], but needs [{}, {}, feedback_span]",
            fmt::join(design.feedback.shape(), ", "), n_tx, n_tx);
    require_range("feedback_span", design.feedback.extent(2), 0, limits::feedback_span);
    checked_sps(design.sps);
    require_range("delay", design.delay, 0,
                  (design.feedforward.extent(2) + limits::channel_length) / design.sps);
    require_finite("feedforward", design.feedforward.values());
    require_finite("feedback", design.feedback.values());
    check_conjugate_taps(design);

    const auto check_streams = [n_tx](const char* name, std::size_t count) {
        require(static_cast<int>(count) == n_tx,
                "{} has {} values, but needs one for each of {} streams", name, count, n_tx);
    };
    check_streams("mse", design.mse.size());
    check_streams("loss_db", design.loss_db.size());
    check_streams("active_taps", design.active_taps.size());
    check_streams("target_met", design.target_met.size());
    check_streams("gain", design.gain.size());
    require_finite("mse", design.mse);
    require_finite("loss_db", design.loss_db);
    require_finite("gain", design.gain);
    require(*std::min_element(design.mse.begin(), design.mse.end()) >= 0, "mse cannot be negative");
}

} // namespace gr::sparse_eq
