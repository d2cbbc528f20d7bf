// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/blind_stream.h"

#include "acquire/minimum_kurtosis.h"
#include "solve/row_kernels.h"

#include <optional>

namespace gr::sparse_eq
{
namespace
{

//! Of the constellation's kurtosis. QAM at 5 dB of SNR has as much.
constexpr double least_kurtosis_share = 0.55;
//! Fitting D weights to N Gaussian symbols gives no lower kurtosis than -sqrt(D / N) times this.
constexpr double kurtosis_by_chance = 3.6;
//! A pure one has -1, which in a short block is less than that bound asks.
constexpr double kurtosis_of_a_clear_tone = -0.9;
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
          d_filter(std::in_place, samples, span, equalizer_loading), d_count(d_filter->length())
    {
    }

    blind_stream run()
    {
        d_output = minimum_kurtosis(*d_filter, d_shape).search();
        if (!(d_output.kurtosis < least_kurtosis_share * d_shape.kurtosis())) {
            return {};
        }
        const double by_chance = -kurtosis_by_chance * std::sqrt(1.0 * d_filter->size() / d_count);
        if (!is_white(d_output.symbols, d_span)) {
            if (d_output.kurtosis > std::max(by_chance, kurtosis_of_a_clear_tone)) {
                return {};
            }
            d_stream.verdict = blind_verdict::predictable;
            d_stream.decisions = d_output.symbols;
            d_stream.carrier.phasors = phasors(0, d_count);
        } else {
            for (int round = 0; round < 4 && follow_clock(modulus_error()); ++round) {
                d_output = minimum_kurtosis(*d_filter, d_shape).descend(d_output.weights, 8);
            }
            d_stream.carrier = recover_carrier(d_output.symbols, d_shape);
            refit_to_decisions();
            judge(d_filter->size());
            if (d_stream.verdict != blind_verdict::locked && d_output.kurtosis > by_chance) {
                return {};
            }
            if (d_stream.verdict == blind_verdict::off_the_points) {
                refit_with_feedback();
                judge(d_filter->size() + d_span);
            }
        }
        d_stream.clock_offset = d_drift / static_cast<double>(d_samples.front().size());
        d_stream.samples = d_filter->inputs();
        return std::move(d_stream);
    }

private:
    void judge(int weights)
    {
        // A fit to its own decisions flatters itself by about twice what any fit does.
        const double flattery = 1 - 2.0 * weights / d_count;
        d_stream.verdict = test_symbols(d_soft, d_shape, error_limit * flattery, d_span);
    }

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
        d_filter.emplace(resampled(d_samples, d_sps, 0, d_drift), d_span, equalizer_loading);
        return true;
    }

    //! Takes the carrier out of one output, and slices it.
    void decide(int k, complex_t output)
    {
        d_soft[k] = output * std::conj(d_stream.carrier.phasors[k]);
        d_stream.decisions[k] = d_shape.decide(sample_t(d_soft[k]));
        d_stream.error += std::norm(d_soft[k] - d_stream.decisions[k]) / d_count;
    }

    void decide()
    {
        d_soft.resize(d_count);
        d_stream.decisions.resize(d_count);
        d_stream.error = 0;
        for (int k = 0; k < d_count; ++k) {
            decide(k, d_output.symbols[k]);
        }
    }

    void refit_to_decisions()
    {
        decide();
        for (int refit = 0; refit < most_refits; ++refit) {
            const double before = d_stream.error;
            // While many decisions are wrong, a short average would follow their errors.
            const bool is_open = before < error_limit * d_shape.unlocked_error();
            refine_carrier(
                d_stream.carrier, d_soft, d_stream.decisions,
                is_open ? phase_window
                        : std::clamp(d_stream.carrier.window, phase_window, 4 * phase_window));
            const complex_vector target = rotated_decisions();
            if (refit % 3 == 1) {
                complex_vector error = target;
                rows::add_scaled(error.data(), -1, d_output.symbols.data(), d_count);
                follow_clock(error);
            }
            d_output = unbiased_fit(*d_filter, target);
            decide();
            if (refit > 1 && d_stream.error > 0.997 * before) {
                break;
            }
        }
    }

    //! Where the channel has a deep notch, only decision feedback opens the eye.
    void refit_with_feedback()
    {
        for (int refit = 0; refit < most_refits; ++refit) {
            const double before = d_stream.error;
            const complex_vector target = rotated_decisions();
            branches inputs = d_filter->inputs();
            complex_vector& past = inputs.emplace_back(inputs.front().size());
            std::copy(target.begin(), target.end() - 1, past.begin() + d_span);
            const block_filter filter(std::move(inputs), d_span, equalizer_loading);
            decide_with_feedback(unbiased_fit(filter, target).weights);
            refine_carrier(d_stream.carrier, d_soft, d_stream.decisions, 2 * phase_window);
            if (refit > 1 && d_stream.error > 0.99 * before) {
                break;
            }
        }
    }

    //! The weights are the feedforward filter's, and then those of the past decisions.
    void decide_with_feedback(const complex_vector& weights)
    {
        const complex_vector filtered = d_filter->apply(weights);
        complex_vector mirrored(weights.end() - d_span, weights.end());
        for (complex_t& weight : mirrored) {
            weight = std::conj(weight);
        }
        complex_vector past(d_span + d_count);
        d_stream.error = 0;
        for (int k = 0; k < d_count; ++k) {
            decide(k, filtered[k] + rows::dot(mirrored.data(), &past[k], d_span));
            past[d_span + k] = d_stream.decisions[k] * d_stream.carrier.phasors[k];
        }
    }

    complex_vector rotated_decisions() const
    {
        complex_vector rotated = d_stream.decisions;
        for (int k = 0; k < d_count; ++k) {
            rotated[k] *= d_stream.carrier.phasors[k];
        }
        return rotated;
    }

    //! Least squares shrinks the output, and the decisions would follow it inward.
    block_output unbiased_fit(const block_filter& filter, const complex_vector& target) const
    {
        block_output output{filter.fit(target), {}, d_output.kurtosis};
        output.symbols = filter.apply(output.weights);
        const double scale =
            rows::dot(target.data(), target.data(), d_count).real() /
            (rows::dot(target.data(), output.symbols.data(), d_count).real() + 1e-30);
        for (complex_vector* values : {&output.weights, &output.symbols}) {
            for (complex_t& value : *values) {
                value *= scale;
            }
        }
        return output;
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
