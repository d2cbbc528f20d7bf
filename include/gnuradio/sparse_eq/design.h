// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/api.h>
#include <gnuradio/sparse_eq/complex_array.h>

#include <optional>
#include <string>
#include <vector>

namespace gr::sparse_eq
{

/*!
 * \brief What is known of a link whose symbols x have unit mean power.
 *
 *     y[r][n] = sum over t, k of channel(r, t, n - k * sps) * x[t][k] + noise
 *
 * A link with any of the last three members is improper, and gets a widely linear equalizer. It
 * can then have at most 4 antennas and streams.
 */
struct channel_model {
    //! [n_rx, n_tx, length], one tap a sample: 1 to 8 antennas and streams, 1 to 16384 taps.
    complex_array<3> channel;
    //! Power of the white noise in one sample, 0 or more: one value, or one for each antenna.
    std::vector<double> noise_variance;
    //! Coloured noise or interference on top of the white noise, or empty. Entry (r, s, lag) is
    //! the mean of noise[r][n + lag] * conj(noise[s][n]); later lags count as zero.
    complex_array<3> noise_correlation = {};
    //! Error variance of an estimated channel, summed over the taps of an antenna: empty, one
    //! value, or one for each antenna. The design allows for it and counts it in its MSE.
    std::vector<double> estimate_error = {};
    //! Of the channel's shape, or empty. It adds the same sum over conj(x), as from IQ imbalance
    //! or offset QPSK. The symbols' squares must average to 0, as those of QAM and PSK do.
    complex_array<3> conjugate_channel = {};
    //! Like noise_correlation but with no conjugate, or empty: the mean of
    //! noise[r][n + lag] * noise[s][n].
    complex_array<3> noise_pseudo_correlation = {};
    //! Whether x is real, as in BPSK and PAM.
    bool real_symbols = false;
};

//! The equalizer's size, how much it may lose, and how its taps are chosen.
struct design_options {
    //! Span of the feedforward filter on each antenna, 1 to 16384 samples.
    int num_taps = 0;
    //! Past symbols that the feedback may reach, 0 to 4096. 0 gives a linear equalizer.
    int feedback_span = 0;
    //! Allowed MSE above the dense equalizer's, in dB, 0 or more: one value, or one for each
    //! stream. 0 gives the dense equalizer.
    std::vector<double> max_loss_db = {0.25};
    //! Budget of one stream, both filters together, 1 or more. It wins over the loss limit.
    std::optional<int> max_taps = {};
    //! Budget of one stream's feedback filter, 0 or more. Where it puts the loss limit out of
    //! reach, the limit is counted from the best equalizer found with so many feedback taps.
    std::optional<int> max_feedback_taps = {};
    //! Decision delay in symbols, 0 or more. Left empty, it is chosen.
    std::optional<int> delay = {};
    //! Samples per symbol, 1 to 16.
    int sps = 1;
    //! "auto" chooses the taps of both filters together; "paper" one filter after the other, as
    //! published; "significant_taps" keeps the dense equalizer's largest.
    std::string method = "auto";
    //! For "paper": "cholesky", "ldl", "eigen", "circulant", "correlation", "correlation_eigen",
    //! "circulant_correlation" or "least_coherent".
    std::string feedforward_dictionary = "circulant";
    //! For "paper": "cholesky", "ldl", "eigen", "circulant" or "least_coherent".
    std::string feedback_dictionary = "circulant";
    //! For "paper": take weights and the stopping test from the circulant approximation, as
    //! published. The loss can then pass the limit; the reported one is always the true one.
    bool literal = false;
};

/*!
 * \brief An equalizer. z[t][k] estimates x[t][k - delay]:
 *
 *     z[t][k] = sum over r, m of feedforward(t, r, m) * y[r][k * sps - m]
 *             - sum over u, l of feedback(t, u, l) * decision[u][k - delay - 1 - l]
 *
 * A widely linear equalizer adds the same two sums over conj(y) and conj(decision), with the
 * conjugate taps. For real symbols it takes the real part of z instead.
 *
 * The vectors hold one value for each stream.
 */
struct equalizer_design {
    complex_array<3> feedforward; //!< [n_tx, n_rx, num_taps], exact zeros where inactive
    complex_array<3> feedback;    //!< [n_tx, n_tx, feedback_span]
    int delay = 0;                //!< symbols
    int sps = 1;                  //!< samples per symbol
    std::vector<double> mse;      //!< of z, given right decisions
    std::vector<double> loss_db;  //!< against the dense equalizer of the same spans and delay
    std::vector<int> active_taps; //!< both filters together
    std::vector<bool> target_met; //!< whether loss_db is within max_loss_db
    std::vector<complex_t> gain;  //!< of the wanted symbol in z; the blocks divide by it
    complex_array<3> conjugate_feedforward = {}; //!< of the shape of feedforward, or empty
    complex_array<3> conjugate_feedback = {};    //!< of the shape of feedback, or empty
    bool real_symbols = false;                   //!< whether only the real part of z counts
};

//! Designs the equalizer with the fewest taps that the method finds within the loss limit.
//! \throws std::invalid_argument, naming the cause
SPARSE_EQ_API equalizer_design design(const channel_model& model, const design_options& options);

//! The same, for a known channel in white noise; see channel_model for both arguments.
SPARSE_EQ_API equalizer_design design(const complex_array<3>& channel, double noise_variance,
                                      const design_options& options);

} // namespace gr::sparse_eq
