// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/blind_stream.h"

#include "acquire/minimum_kurtosis.h"
#include "solve/row_kernels.h"

#include <optional>

namespace gr::sparse_eq
{
namespace
{

//! Keeps the filter out of the empty band beside a matched filter's: noise 37 dB down.
constexpr double loading = 2e-4;
//! Of the constellation's kurtosis. QAM at 5 dB of SNR has as much.
constexpr double least_kurtosis_share = 0.55;
//! Fitting D weights to N Gaussian symbols gives no lower kurtosis than -sqrt(D / N) times this.
constexpr double kurtosis_by_chance = 3.6;
//! Of unlocked_error(). QPSK has as much at 8.5 dB of SNR, 16-QAM at 14 dB and 64-QAM at 20 dB.
constexpr double error_limit = 0.7;
constexpr int most_refits = 24;
constexpr int phase_window = 64;
//! In symbols over the whole block. Less leaves an error 45 dB down.
constexpr double least_drift = 0.01;
constexpr double most_drift = 1;
constexpr int half_kernel = 8;

//! A sinc under a Hann window.
double interpolation_kernel(double distance)
{
    const double angle = M_PI * distance;
    const double window = 0.5 + 0.5 * std::cos(angle / half_kernel);
    return std::abs(angle) < 1e-9 ? 1 : window * std::sin(angle) / angle;
}

//! The block read later by `delay` symbols at its middle, and by `drift` more over its length.
branches resampled(const branches& samples, int sps, double delay, double drift)
{
    constexpr int piece = 16;
    const auto length = static_cast<int>(samples.front().size());
    branches result(samples.size(), complex_vector(length));
    for (int first = 0; first < length; first += piece) {
        const double shift = sps * (delay + drift * ((first + piece / 2.0) / length - 0.5));
        const int nearest_tap = static_cast<int>(std::floor(shift)) - half_kernel + 1;
        for (int tap = nearest_tap; tap < nearest_tap + 2 * half_kernel; ++tap) {
            const double weight = interpolation_kernel(tap - shift);
            for (int branch = 0; branch < static_cast<int>(samples.size()); ++branch) {
                const int phase = branch % sps;
                const int lag = floor_div(phase + tap, sps);
                const int begin = std::max(first, -lag);
                const int end = std::min({first + piece, length, length - lag});
                const complex_vector& source =
                    samples[branch - phase + floor_mod(phase + tap, sps)];
                for (int k = begin; k < end; ++k) {
                    result[branch][k] += weight * source[k + lag];
                }
            }
        }
    }
    return result;
}

class extraction
{
public:
    extraction(const branches& samples, int sps, int span, const constellation_shape& shape)
        : d_samples(samples), d_sps(sps), d_span(span), d_shape(shape),
          d_filter(std::in_place, samples, span, loading), d_count(d_filter->length())
    {
    }

    blind_stream run()
    {
        d_output = minimum_kurtosis(*d_filter, d_shape).search();
        if (!(d_output.kurtosis < least_kurtosis_share * d_shape.kurtosis())) {
            return {};
        }
        if (!is_white(d_output.symbols, d_span)) {
            d_stream.verdict = blind_verdict::predictable;
            d_stream.decisions = d_output.symbols;
            d_stream.carrier.phasors = phasors(0, d_count);
        } else {
            for (int round = 0; round < 4 && follow_clock(modulus_error()); ++round) {
                d_output = minimum_kurtosis(*d_filter, d_shape).descend(d_output.weights, 8);
            }
            d_stream.carrier = recover_carrier(d_output.symbols, d_shape);
            refit_to_decisions();
            // A fit to its own decisions flatters itself by about twice what any fit does.
            const double flattery = 1 - 2.0 * d_filter->size() / d_count;
            d_stream.verdict = test_symbols(d_soft, d_shape, error_limit * flattery, d_span);
            const double by_chance =
                -kurtosis_by_chance * std::sqrt(1.0 * d_filter->size() / d_count);
            if (d_stream.verdict != blind_verdict::locked && d_output.kurtosis > by_chance) {
                return {};
            }
        }
        d_stream.clock_offset = d_drift / static_cast<double>(d_samples.front().size());
        d_stream.samples = d_filter->inputs();
        return std::move(d_stream);
    }

private:
    //! The way that lowers the kurtosis, scaled so that its part along any interference is that
    //! interference, negated.
    complex_vector modulus_error() const
    {
        const double fourth = d_shape.kurtosis() + 2 + std::pow(d_shape.impropriety(), 2);
        double actual = 0;
        for (const complex_t z : d_output.symbols) {
            actual += std::norm(z * z) / d_count;
        }
        complex_vector error = d_output.symbols;
        for (complex_t& z : error) {
            z *= (actual - std::norm(z)) / std::max(2 - fourth, 0.5);
        }
        return error;
    }

    //! A Gauss-Newton step of the clock offset, toward an output with this much added. Returns
    //! whether it was worth taking.
    bool follow_clock(const complex_vector& error)
    {
        if (d_sps == 1) {
            return false;
        }
        constexpr double nudge = 0.01;
        const complex_vector now = d_filter->apply(d_output.weights);
        const complex_vector later =
            d_filter->apply(d_output.weights, resampled(d_filter->inputs(), d_sps, nudge, 0));
        complex_vector slope(d_count);
        for (int k = 0; k < d_count; ++k) {
            slope[k] = (later[k] - now[k]) * ((k + 0.5) / d_count - 0.5) / nudge;
        }
        const double curvature = rows::dot(slope.data(), slope.data(), d_count).real() + 1e-30;
        const double step = rows::dot(slope.data(), error.data(), d_count).real() / curvature;
        const double variance =
            rows::dot(error.data(), error.data(), d_count).real() / (2 * d_count * curvature);
        if (std::abs(step) < std::max(least_drift, 1.5 * std::sqrt(variance))) {
            return false;
        }
        d_drift = std::clamp(d_drift + step, -most_drift, most_drift);
        d_filter.emplace(resampled(d_samples, d_sps, 0, d_drift), d_span, loading);
        return true;
    }

    //! Takes the carrier out of the output, and slices it.
    void decide()
    {
        d_soft.resize(d_count);
        d_stream.decisions.resize(d_count);
        d_stream.error = 0;
        for (int k = 0; k < d_count; ++k) {
            d_soft[k] = d_output.symbols[k] * std::conj(d_stream.carrier.phasors[k]);
            d_stream.decisions[k] = d_shape.decide(sample_t(d_soft[k]));
            d_stream.error += std::norm(d_soft[k] - d_stream.decisions[k]) / d_count;
        }
    }

    void refit_to_decisions()
    {
        decide();
        for (int refit = 0; refit < most_refits; ++refit) {
            const double before = d_stream.error;
            // While many decisions are wrong, a short average would follow their errors.
            const bool is_open = before < error_limit * d_shape.unlocked_error();
            refine_carrier(d_stream.carrier, d_soft, d_stream.decisions,
                           is_open ? phase_window : 4 * phase_window);
            complex_vector target(d_count);
            complex_vector error(d_count);
            for (int k = 0; k < d_count; ++k) {
                target[k] = d_stream.decisions[k] * d_stream.carrier.phasors[k];
                error[k] = target[k] - d_output.symbols[k];
            }
            if (refit % 3 == 1) {
                follow_clock(error);
            }
            fit_without_bias(target);
            decide();
            if (refit > 1 && d_stream.error > 0.997 * before) {
                break;
            }
        }
    }

    //! Least squares shrinks the output, and the decisions would follow it inward.
    void fit_without_bias(const complex_vector& target)
    {
        d_output.weights = d_filter->fit(target);
        d_output.symbols = d_filter->apply(d_output.weights);
        const double scale =
            rows::dot(target.data(), target.data(), d_count).real() /
            (rows::dot(target.data(), d_output.symbols.data(), d_count).real() + 1e-30);
        for (complex_vector* values : {&d_output.weights, &d_output.symbols}) {
            for (complex_t& value : *values) {
                value *= scale;
            }
        }
    }

    const branches& d_samples;
    int d_sps;
    int d_span;
    const constellation_shape& d_shape;
    std::optional<block_filter> d_filter;
    int d_count;
    double d_drift = 0; //!< symbols over the block
    block_output d_output;
    complex_vector d_soft;
    blind_stream d_stream;
};

} // namespace

blind_stream extract_stream(const branches& samples, int sps, int span,
                            const constellation_shape& shape)
{
    return extraction(samples, sps, span, shape).run();
}

} // namespace gr::sparse_eq
