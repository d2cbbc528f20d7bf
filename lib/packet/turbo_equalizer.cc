// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/turbo_equalizer.h"

#include "filter/vector_kernels.h"

#include <gnuradio/sparse_eq/design.h>

#include <Eigen/Cholesky>

namespace gr::sparse_eq
{
namespace
{

constexpr int most_unknowns = 1024;
//! Symbols in a step of the phase, and steps each side that are averaged. Some 200 symbols leave
//! 3 degrees of jitter at an SNR of 0 dB.
constexpr int phase_step = 16;
constexpr int phase_reach = 8;
//! Symbols by which the equalizer outlasts the channel at each end.
constexpr int equalizer_margin = 8;
//! Rows of pure training that give a usable estimate of the noise.
constexpr int least_noise_rows = 32;

} // namespace

bool turbo_equalizer::can_fit(const frame_layout& layout, int window, int length)
{
    return window > 0 && layout.n_tx * window <= std::min(most_unknowns, length / 2);
}

turbo_equalizer::turbo_equalizer(const frame_layout& layout, const sample_queue& queue, int sps,
                                 const frame_place& place, int length)
    : d_layout(layout), d_sps(sps), d_window(place.window), d_length(length),
      d_samples(length + place.window - 1, queue.n_rx() * sps)
{
    const auto rows = static_cast<int>(d_samples.rows());
    for (int column = 0; column < d_samples.cols(); ++column) {
        queue.read(column / sps, place.sample + column % sps, rows, sps, &d_samples(0, column));
        for (const tone& each : place.tones) {
            complex_t value =
                each.amplitude[column / sps] * std::polar(1.0, each.frequency * (column % sps));
            const complex_t step = std::polar(1.0, each.frequency * sps);
            for (int k = 0; k < rows; ++k, value *= step) {
                d_samples(k, column) -= sample_t(value);
            }
        }
    }
    d_samples.stableNormalize();
    for (int k = 0; k < rows; ++k) {
        d_samples.row(k) *= sample_t(std::polar(1.0, -place.frequency * k));
    }
}

soft_frame turbo_equalizer::equalize(const symbol_rows& guess)
{
    columns symbols(d_length, d_layout.n_tx);
    for (int t = 0; t < d_layout.n_tx; ++t) {
        std::copy(guess[t].begin(), guess[t].end(), &symbols(0, t));
    }
    follow_phase(predict(fit_channel(symbols), symbols));
    const columns channel = fit_channel(symbols);
    const columns errors = estimate_errors(channel, d_samples - predict(channel, symbols));

    symbols += errors;
    soft_frame soft;
    for (int t = 0; t < d_layout.n_tx; ++t) {
        soft.symbols.emplace_back(&symbols(0, t), &symbols(0, t) + d_length);
        soft.variances.emplace_back(d_length,
                                    errors.col(t).squaredNorm() / static_cast<float>(d_length));
    }
    return soft;
}

//! Least squares. Row t * window + l is lag l of stream t. With silence around the frame, the
//! normal equations are block Toeplitz.
turbo_equalizer::columns turbo_equalizer::fit_channel(const columns& guess) const
{
    const int unknowns = d_layout.n_tx * d_window;
    columns gram(unknowns, unknowns);
    columns matched(unknowns, d_samples.cols());
    for (int t = 0; t < d_layout.n_tx; ++t) {
        for (int lag = 0; lag < d_window; ++lag) {
            for (int column = 0; column < d_samples.cols(); ++column) {
                matched(t * d_window + lag, column) =
                    guess.col(t).dot(d_samples.col(column).segment(lag, d_length));
            }
            for (int u = 0; u < d_layout.n_tx; ++u) {
                const sample_t product =
                    guess.col(t).head(d_length - lag).dot(guess.col(u).tail(d_length - lag));
                for (int l = 0; l + lag < d_window; ++l) {
                    gram(t * d_window + l + lag, u * d_window + l) = product;
                    gram(u * d_window + l, t * d_window + l + lag) = std::conj(product);
                }
            }
        }
    }
    columns channel = gram.llt().solve(matched);

    // Wiener shrinkage, or the empty lags of a sparse channel would add their noise.
    const float unexplained =
        d_samples.squaredNorm() - channel.cwiseProduct(matched.conjugate()).sum().real();
    const float tap_noise = std::max(unexplained, 0.0F) / static_cast<float>(d_samples.rows()) /
                            static_cast<float>(d_length);
    for (int row = 0; row < unknowns; ++row) {
        const float power = channel.row(row).squaredNorm();
        channel.row(row) *= power > 2 * tap_noise ? 1 - tap_noise / power : 0;
    }
    return channel;
}

turbo_equalizer::columns turbo_equalizer::predict(const columns& channel,
                                                  const columns& guess) const
{
    columns predicted = columns::Zero(d_samples.rows(), d_samples.cols());
    for (int column = 0; column < channel.cols(); ++column) {
        for (int row = 0; row < channel.rows(); ++row) {
            if (channel(row, column) != 0.0F) {
                kernels::add_scaled(&predicted(row % d_window, column), channel(row, column),
                                    guess.col(row / d_window).data(), d_length);
            }
        }
    }
    return predicted;
}

//! Takes out the phase of the samples against the prediction, under a triangular window.
void turbo_equalizer::follow_phase(const columns& predicted)
{
    const auto rows = static_cast<int>(d_samples.rows());
    const int steps = ceil_div(rows, phase_step);
    std::vector<sample_t> products(steps);
    for (int k = 0; k < rows; ++k) {
        products[k / phase_step] += predicted.row(k).dot(d_samples.row(k));
    }
    for (int step = 0; step < steps; ++step) {
        sample_t sum = 0;
        for (int other = std::max(step - phase_reach, 0);
             other < std::min(step + phase_reach + 1, steps); ++other) {
            sum += products[other] * static_cast<float>(phase_reach + 1 - std::abs(other - step));
        }
        const int first = step * phase_step;
        const sample_t phasor = std::polar(1.0F, -std::arg(sum));
        for (auto column :
             d_samples.middleRows(first, std::min(phase_step, rows - first)).colwise()) {
            for (sample_t& sample : column) {
                sample *= phasor;
            }
        }
    }
}

//! W applied to the residual. The noise is the residual under the training, and what the rest of
//! the frame has beyond that gives v.
turbo_equalizer::columns turbo_equalizer::estimate_errors(const columns& channel,
                                                          const columns& residual) const
{
    columns errors = columns::Zero(d_length, d_layout.n_tx);
    const double total = residual.squaredNorm() / static_cast<double>(residual.rows());
    const int known_rows = d_layout.sync_word.extent(1) - d_window + 1;
    const double noise =
        known_rows < least_noise_rows
            ? total / 2
            : residual.middleRows(d_layout.sync_word_offset + d_window - 1, known_rows)
                      .squaredNorm() /
                  static_cast<double>(known_rows);
    const double signal = channel.squaredNorm();
    if (!(signal > 0 && noise > 0)) {
        return errors;
    }
    const double error_level = std::sqrt(std::clamp((total - noise) / signal, 0.05, 1.0));

    const auto n_rx = static_cast<int>(channel.cols()) / d_sps;
    complex_array<3> links({n_rx, d_layout.n_tx, d_window * d_sps});
    for (int column = 0; column < channel.cols(); ++column) {
        for (int row = 0; row < channel.rows(); ++row) {
            links(column / d_sps, row / d_window, row % d_window * d_sps + column % d_sps) =
                error_level * complex_t(channel(row, column));
        }
    }
    design_options options;
    options.sps = d_sps;
    options.num_taps = (d_window + 2 * equalizer_margin) * d_sps;
    options.delay = d_window + equalizer_margin;
    options.max_loss_db = {0.01};
    equalizer_design taps;
    try {
        taps = design(links, noise / static_cast<double>(channel.cols()), options);
    } catch (const std::invalid_argument&) {
        return errors; // too large for the designer: the guess stands, and fails its CRC
    }

    for (int t = 0; t < d_layout.n_tx; ++t) {
        for (int r = 0; r < n_rx; ++r) {
            for (int m = 0; m < options.num_taps; ++m) {
                const int sample = taps.delay * d_sps - m; // that this tap reads for symbol 0
                const int shift = floor_div(sample, d_sps);
                const int first = std::max(-shift, 0);
                const int count = std::min<int>(d_length, residual.rows() - shift) - first;
                if (taps.feedforward(t, r, m) != 0.0 && count > 0) {
                    kernels::add_scaled(
                        &errors(first, t),
                        sample_t(taps.feedforward(t, r, m) * error_level / taps.gain[t]),
                        &residual(first + shift, r * d_sps + floor_mod(sample, d_sps)), count);
                }
            }
        }
    }
    return errors;
}

} // namespace gr::sparse_eq
