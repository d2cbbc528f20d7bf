// SPDX-License-Identifier: GPL-3.0-or-later
#include "front_end/down_converter.h"

namespace gr::sparse_eq
{
namespace
{

constexpr double least_samples_per_symbol = 0.25;
constexpr double most_samples_per_symbol = 10000;
constexpr double longest_pulse = 256; // symbols
//! In symbols. Rounding the sampling instants to this leaves an error 65 dB down.
constexpr double timing_resolution = 1.0 / 1024;

double input_sps(const front_end_options& options)
{
    return options.sample_rate / options.symbol_rate;
}

int output_sps(const front_end_options& options)
{
    require_range("sample_rate", options.sample_rate, 1e-9, 1e15);
    require_range("symbol_rate", options.symbol_rate, 1e-9, 1e15);
    const double ratio = input_sps(options);
    const auto rates = fmt::format("the sample rate is {:g} Hz for {:g} Bd", options.sample_rate,
                                   options.symbol_rate);
    if (options.pulse.empty()) {
        const double whole = std::round(ratio);
        require(std::abs(ratio - whole) <= 1e-4 * ratio && whole <= limits::sps,
                "{}, but with no pulse it must be 1 to {} whole samples a symbol", rates,
                limits::sps);
        return static_cast<int>(whole);
    }
    require(ratio >= least_samples_per_symbol && ratio <= most_samples_per_symbol,
            "{}, but must give from {} to {} samples a symbol", rates, least_samples_per_symbol,
            most_samples_per_symbol);
    return checked_sps(options.sps);
}

resampler::response matched_filter(const front_end_options& options)
{
    if (options.pulse.empty()) {
        return {{1}, 1, 1};
    }
    require_finite("pulse", options.pulse);
    require_range("pulse_oversampling", options.pulse_oversampling, 1.0, 1e6);
    require_range("the pulse's length in symbols",
                  static_cast<double>(options.pulse.size() - 1) / options.pulse_oversampling, 0.0,
                  longest_pulse);
    const double ratio = input_sps(options);
    auto table = options.pulse;
    for (float& entry : table) {
        entry /= static_cast<float>(ratio);
    }
    return {table, options.pulse_oversampling / ratio, timing_resolution * ratio};
}

} // namespace

down_converter::down_converter(const front_end_options& options)
    : d_n_rx(checked_n_rx(options.n_rx)), d_sps(output_sps(options)),
      d_step(options.pulse.empty() ? 1 : input_sps(options) / d_sps),
      d_carrier(require_range("carrier", options.carrier, -options.sample_rate / 2,
                              options.sample_rate / 2) /
                options.sample_rate),
      d_blanker(d_n_rx, std::max(d_step * d_sps, 1.0),
                require_range("shortest_burst", options.shortest_burst, 1, limits::frame_length)),
      d_filter(d_n_rx, d_step, matched_filter(options))
{
    for (int k = 0; k < mixer_stride; ++k) {
        d_phasors[k] = sample_t(std::polar(1.0, -two_pi * d_carrier * k));
    }
}

void down_converter::push(const sample_t* const* inputs, int count)
{
    d_blanker.push(inputs, count, [this](const auto* clean, int size) { mix(clean, size); });
}

void down_converter::flush()
{
    d_blanker.flush([this](const auto* clean, int size) { mix(clean, size); });
    d_filter.flush();
}

void down_converter::mix(const sample_t* const* inputs, int count)
{
    const std::int64_t first = d_filter.taken();
    d_filter.extend(count);
    if (d_carrier == 0) {
        for (int r = 0; r < d_n_rx; ++r) {
            std::copy_n(inputs[r], count, d_filter.newest(r, count));
        }
        return;
    }
    for (int done = 0, run = 0; done < count; done += run) {
        const auto skip = static_cast<int>((first + done) % mixer_stride);
        const double cycles = d_carrier * static_cast<double>(first + done - skip);
        const sample_t phasor(std::polar(1.0, -two_pi * (cycles - std::floor(cycles))));
        run = std::min(count - done, mixer_stride - skip);
        for (int r = 0; r < d_n_rx; ++r) {
            kernels::rotate(inputs[r] + done, &d_phasors[skip], phasor,
                            d_filter.newest(r, count) + done, run);
        }
    }
}

} // namespace gr::sparse_eq
