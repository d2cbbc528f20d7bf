// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/tone_fit.h"

#include "solve/small_cholesky.h"

namespace gr::sparse_eq
{
namespace
{

//! An energy over the noise variance, which noise alone passes with probability exp(-value).
constexpr double worth_keeping = 4.6;
constexpr int frequency_steps = 6;

//! Over one antenna's samples, phase after phase.
using shape = std::vector<complex_t>;

struct tone_shapes {
    shape whole;
    shape own; //!< the part that the taps cannot mimic
};

tone_shapes shapes_of(training_regression& model, const link_course& course, double frequency)
{
    const double per_input_symbol = frequency * model.sps - course.frequency;
    const double per_symbol = per_input_symbol * (1 + course.clock.drift);
    const int first = model.window - 1;
    matrix phasors(model.rows, 1);
    complex_t phasor = std::polar(1.0, per_input_symbol * (first + course.clock.delay_at(first)));
    const complex_t step = std::polar(1.0, per_symbol);
    for (int row = 0; row < model.rows; ++row, phasor *= step) {
        phasors(row, 0) = phasor;
    }
    const matrix own = model.unexplained(phasors);
    tone_shapes result{shape(phasors.size() * model.sps), shape(phasors.size() * model.sps)};
    for (int phase = 0; phase < model.sps; ++phase) {
        const complex_t factor = std::polar(1.0, per_symbol * phase / model.sps);
        rows::add_scaled(&result.whole[phase * model.rows], factor, phasors.data(), model.rows);
        rows::add_scaled(&result.own[phase * model.rows], factor, own.data(), model.rows);
    }
    return result;
}

struct solution {
    std::vector<complex_t> amplitudes;
    double error;
};

solution least_squares(const std::vector<const shape*>& columns, const complex_t* values, int size)
{
    const auto count = static_cast<int>(columns.size());
    small_cholesky factor;
    factor.reset(count);
    std::vector<complex_t> cross(count);
    for (int i = 0; i < count; ++i) {
        for (int j = 0; j <= i; ++j) {
            factor(i, j) = rows::dot(columns[i]->data(), columns[j]->data(), size);
        }
        factor(i, i) += 1e-9 * size;
        cross[i] = rows::dot(columns[i]->data(), values, size);
    }
    solution result{std::vector<complex_t>(count), rows::dot(values, values, size).real()};
    if (factor.factorize()) {
        result.amplitudes = cross;
        factor.solve(result.amplitudes.data());
        result.error -= rows::dot(cross.data(), result.amplitudes.data(), count).real();
    }
    return result;
}

//! The first column is DC's, whose amplitude is 0 unless it is needed.
std::vector<complex_t> fit_with_doubtful_dc(const training_regression& model,
                                            const std::vector<const shape*>& columns,
                                            const complex_t* values)
{
    const int size = model.rows * model.sps;
    solution with = least_squares(columns, values, size);
    solution without = least_squares({columns.begin() + 1, columns.end()}, values, size);
    if (without.error - with.error >=
        worth_keeping * with.error / (model.rows - model.unknowns - 1.0 / model.sps)) {
        return with.amplitudes;
    }
    without.amplitudes.insert(without.amplitudes.begin(), 0);
    return without.amplitudes;
}

//! Returns whether any has moved by much.
bool improve_frequencies(training_regression& model, link_course& course,
                         std::vector<tone_shapes>& shapes, const matrix& residual)
{
    const std::size_t count = shapes.size();
    std::vector<shape> ramps(count);
    std::vector<const shape*> columns(2 * count - 1);
    for (std::size_t i = 0; i < count; ++i) {
        columns[i] = &shapes[i].own;
    }
    for (std::size_t i = 1; i < count; ++i) {
        ramps[i] = shapes[i].own;
        for (std::size_t k = 0; k < ramps[i].size(); ++k) {
            ramps[i][k] *= static_cast<double>(k % model.rows) / model.rows - 0.5;
        }
        columns[count + i - 1] = &ramps[i];
    }
    std::vector<double> pull(count);
    std::vector<double> power(count, 1e-300);
    for (int r = 0; r < model.n_rx; ++r) {
        const auto fitted = fit_with_doubtful_dc(model, columns, &residual(0, r * model.sps));
        for (std::size_t i = 1; i < count; ++i) {
            pull[i] += (fitted[count + i - 1] * std::conj(fitted[i])).imag();
            power[i] += std::norm(fitted[i]);
        }
    }
    bool moved = false;
    for (std::size_t i = 1; i < count; ++i) {
        const double phasors_over_rows = std::clamp(pull[i] / power[i], -1.0, 1.0);
        moved = moved || std::abs(phasors_over_rows) > 0.01;
        course.tones[i].frequency += phasors_over_rows / (model.rows * model.sps);
        shapes[i] = shapes_of(model, course, course.tones[i].frequency);
    }
    return moved;
}

} // namespace

void fit_tones(training_regression& model, link_course& course, matrix& samples, matrix& residual)
{
    std::vector<tone_shapes> shapes;
    std::vector<const shape*> columns;
    shapes.reserve(course.tones.size());
    columns.reserve(course.tones.size());
    for (const tone& each : course.tones) {
        columns.push_back(&shapes.emplace_back(shapes_of(model, course, each.frequency)).own);
    }
    for (int step = 0; shapes.size() > 1 && step < frequency_steps &&
                       improve_frequencies(model, course, shapes, residual);) {
        ++step;
    }
    const int size = model.rows * model.sps;
    for (int r = 0; r < model.n_rx; ++r) {
        const auto fitted = fit_with_doubtful_dc(model, columns, &residual(0, r * model.sps));
        for (std::size_t i = 0; i < shapes.size(); ++i) {
            course.tones[i].amplitude[r] = fitted[i];
            rows::add_scaled(&residual(0, r * model.sps), -fitted[i], shapes[i].own.data(), size);
            rows::add_scaled(&samples(0, r * model.sps), -fitted[i], shapes[i].whole.data(), size);
        }
    }
}

} // namespace gr::sparse_eq
