// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/minimum_kurtosis.h"

#include "acquire/blind_carrier.h"
#include "solve/row_kernels.h"

namespace gr::sparse_eq
{
namespace
{

//! 2 would converge fastest on an endless block, but oscillates on a short one.
constexpr double damping = 2.5;
//! A blanked sample is an impulse in the empty band, which the cube would otherwise raise from
//! step to step until it is all of the output.
constexpr double outlier_power = 9;
constexpr int starts = 3;
constexpr int shortest_span = 6;
constexpr int steps_from_a_start = 30;
constexpr int steps_after_a_shift = 4;
constexpr double least_progress = 3e-4;
// Shares of the constellation's own kurtosis.
constexpr double good_enough = 0.92;
constexpr double worth_improving = 0.4;

//! Products of improper samples, at any small lag, have a line at twice the carrier.
double double_frequency(const block_filter& filter)
{
    constexpr std::size_t most_inputs = 4;
    const branches& inputs = filter.inputs();
    const std::size_t stride = (inputs.size() + most_inputs - 1) / most_inputs;
    branches products;
    for (std::size_t i = 0; i < inputs.size(); i += stride) {
        for (int lag = 0; lag < 3; ++lag) {
            complex_vector& product = products.emplace_back(filter.length());
            for (int k = 0; k < filter.length(); ++k) {
                product[k] = inputs[i][k] * inputs[i][k + lag];
            }
        }
    }
    return strongest_line(products);
}

} // namespace

minimum_kurtosis::minimum_kurtosis(const block_filter& filter, const constellation_shape& shape)
    : d_filter(filter), d_shape(shape)
{
    if (shape.impropriety() > 0.1) {
        d_double_carrier = phasors(double_frequency(filter), filter.length());
    }
}

//! Fills in the output of its weights, and returns the target of the next step.
complex_vector minimum_kurtosis::measure(block_output& output) const
{
    const int count = d_filter.length();
    complex_vector& z = output.symbols;
    z = d_filter.apply(output.weights);
    const double scale = std::sqrt(count / (rows::dot(z.data(), z.data(), count).real() + 1e-30));
    for (complex_t& weight : output.weights) {
        weight *= scale;
    }
    complex_vector target(count);
    double fourth = 0;
    for (int k = 0; k < count; ++k) {
        z[k] *= scale;
        const double power = std::norm(z[k]);
        fourth += std::pow(std::min(power, outlier_power), 2);
        target[k] = power < outlier_power ? z[k] * (damping - power) : 0;
    }
    complex_t square = 0;
    if (!d_double_carrier.empty()) {
        complex_vector mirrored(count);
        for (int k = 0; k < count; ++k) {
            mirrored[k] = std::conj(z[k]) * d_double_carrier[k];
        }
        square = rows::dot(mirrored.data(), z.data(), count) / static_cast<double>(count);
        rows::add_scaled(target.data(), square, mirrored.data(), count);
    }
    // A start on a dead antenna gives no output at all.
    output.kurtosis = fourth > 0.5 * count ? fourth / count - 2 - std::norm(square) : 0;
    return target;
}

block_output minimum_kurtosis::descend(complex_vector weights, int most_steps) const
{
    block_output output{std::move(weights), {}};
    complex_vector target = measure(output);
    for (int step = 0; step < most_steps; ++step) {
        const double before = output.kurtosis;
        output.weights = d_filter.fit(target);
        target = measure(output);
        if (std::abs(before - output.kurtosis) < least_progress * std::abs(before)) {
            break;
        }
    }
    return output;
}

block_output minimum_kurtosis::search() const
{
    block_output best = best_start();
    return best.kurtosis < worth_improving * d_shape.kurtosis() ? with_best_delay(std::move(best))
                                                                : best;
}

block_output minimum_kurtosis::best_start() const
{
    const int span = d_filter.span();
    const int inputs = d_filter.size() / span;
    const bool is_long = span >= 2 * shortest_span;
    block_output best;
    for (int start = 0; start < (is_long ? 2 : starts); ++start) {
        // One tap, on the first input, the last and one between.
        const int input = start == 2 ? inputs / 2 : start * (inputs - 1);
        const int lag = span / 2 + (start == 2 ? -1 : start) * span / 6;
        complex_vector weights(d_filter.size());
        weights[input * span + lag] = 1;
        block_output found =
            descend(is_long && start == 0 ? from_shorter() : weights, steps_from_a_start);
        if (start == 0 || found.kurtosis < best.kurtosis) {
            best = std::move(found);
        }
        if (best.kurtosis < good_enough * d_shape.kurtosis()) {
            break;
        }
    }
    return best;
}

//! Far from the solution, a filter with many weights finds a minimum that is the block's own
//! accident. One with few does not, and its solution is a start.
complex_vector minimum_kurtosis::from_shorter() const
{
    const int span = std::max(shortest_span, d_filter.span() * 2 / 5);
    const block_filter shorter(d_filter.inputs(), span, equalizer_loading);
    const complex_vector symbols = minimum_kurtosis(shorter, d_shape).best_start().symbols;
    const auto first = symbols.begin() + (d_filter.span() - span) / 2;
    return d_filter.fit({first, first + d_filter.length()});
}

//! Each decision delay is a minimum of its own, and the one nearest a start may cut the filter's
//! tail short.
block_output minimum_kurtosis::with_best_delay(block_output best) const
{
    const int count = d_filter.length();
    const int stride = std::max(1, d_filter.span() / 6);
    for (const int shift : {stride, -stride}) {
        for (int moves = 0; moves < 3; ++moves) {
            complex_vector target(count);
            std::copy_n(best.symbols.begin() + std::max(shift, 0), count - stride,
                        target.begin() + std::max(-shift, 0));
            block_output moved = descend(d_filter.fit(target), steps_after_a_shift);
            if (moved.kurtosis > best.kurtosis * (1 + least_progress)) {
                break;
            }
            best = std::move(moved);
        }
    }
    return best;
}

} // namespace gr::sparse_eq
