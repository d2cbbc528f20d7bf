// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <initializer_list>
#include <list>
#include <string>

//! What help() says of the arguments that several bindings take. It follows the public headers.
namespace gr::sparse_eq::bindings::help
{

//! A docstring: the summary, then a line for each argument.
inline const char* text(const char* summary, std::initializer_list<const char*> arguments)
{
    static std::list<std::string> texts; // pybind11 takes only a pointer
    std::string& all = texts.emplace_back(std::string(summary) + "\n");
    for (const char* argument : arguments) {
        all.append("\n").append(argument);
    }
    return all.c_str();
}

constexpr auto n_rx = "n_rx: antennas, 1 to 8.";
constexpr auto n_tx = "n_tx: streams, 1 to 8.";
constexpr auto sps = "sps: samples per symbol, 1 to 16.";
constexpr auto max_loss_db = "max_loss_db: allowed MSE above the dense filter's, in dB, 0 or more.";
constexpr auto max_taps =
    "max_taps: budget of one stream, both filters together, 1 or more, or None. It wins over the\n"
    "    loss limit.";
constexpr auto max_carrier_offset =
    "max_carrier_offset: how far to search, as a share of the symbol rate, 0 to 0.25.";
constexpr auto sample_rate =
    "sample_rate: of the input, in Hz, for rx_time tags. 0 reads it from rx_rate tags.";
constexpr auto live = "live: redesign on a worker thread. The output then depends on timing.";

constexpr auto channel =
    "channel: [n_rx, n_tx, length] or 1-D, one tap a sample, for symbols of unit power. Up to 8\n"
    "    antennas and streams, and 16384 taps.";
constexpr auto noise_variance =
    "noise_variance: power of the white noise in one sample, 0 or more: one value, or one for\n"
    "    each antenna.";
constexpr auto rest_of_model =
    R"(noise_correlation: coloured noise on top of that, or None. Entry [r, s, lag] is the mean of
    noise[r][n + lag] * conj(noise[s][n]).
estimate_error: error variance of an estimated channel, summed over an antenna's taps: one
    value, one for each antenna, or None.
conjugate_channel: of the channel's shape, or None. conj(x) arrives through it, as from IQ
    imbalance or offset QPSK.
noise_pseudo_correlation: like noise_correlation but with no conjugate, or None.
real_symbols: whether the symbols are real, as in BPSK and PAM.)";

constexpr auto num_taps =
    "num_taps: span of the feedforward filter on each antenna, 1 to 16384 samples.";
constexpr auto delay = "delay: decision delay in symbols, 0 or more. None chooses it.";
constexpr auto max_loss_db_by_stream =
    "max_loss_db: allowed MSE above the dense equalizer's, in dB, 0 or more: one value, or one\n"
    "    for each stream. 0 gives the dense equalizer.";
constexpr auto max_feedback_taps =
    "max_feedback_taps: budget of one stream's feedback filter, 0 or more, or None.";
constexpr auto feedback_span =
    "feedback_span: past symbols that the feedback may reach, 0 to 4096. 0 is linear.";
constexpr auto methods =
    R"(method: "auto" chooses the taps of both filters together; "paper" one filter after the other,
    as published; "significant_taps" keeps the dense equalizer's largest.
feedforward_dictionary: for "paper": "cholesky", "ldl", "eigen", "circulant", "correlation",
    "correlation_eigen", "circulant_correlation" or "least_coherent".
feedback_dictionary: for "paper": "cholesky", "ldl", "eigen", "circulant" or "least_coherent".
literal: for "paper": take weights and the stopping test from the circulant approximation.
    The loss can then pass the limit; the reported one is always the true one.)";

constexpr auto phase_bandwidth =
    "phase_bandwidth: the noise bandwidth that the carrier, gain and timing loops start from, as\n"
    "    a share of the symbol rate, 0 to 0.02. 0 turns them off.";
constexpr auto step_size =
    R"(step_size: of the normalized block LMS on the active taps, 0 to 1. 0 turns it off. After each
    32 symbols, w -= mu / K * sum(e * conj(v)) / P with mu = step_size / (1 + 32 * step_size / 1.5),
    e the decision error, v a tap's input, P the inputs' mean power and K the active taps.)";

constexpr auto placement =
    R"(offset: symbols from the frame's start, 0 or more.
period: symbols from one start to the next: at least the length, if it repeats.
count: how many times in all, 1 or more. In an open frame, 0 repeats without end.)";

} // namespace gr::sparse_eq::bindings::help
