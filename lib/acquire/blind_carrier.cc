// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/blind_carrier.h"

#include "solve/row_kernels.h"
#include "support/fft.h"

#include <volk/volk_alloc.hh>

#include <numeric>

namespace gr::sparse_eq
{
namespace
{

//! The SNR to which the line is averaged before its phase is unwrapped: slips are then too rare
//! to meet.
constexpr double unwrapping_snr = 30;
constexpr int shortest_window = 48;

//! Each value's neighbours within half a window, summed. Leaving the value itself out keeps a
//! symbol from rotating toward its own decision.
complex_vector neighbour_sums(const complex_vector& values, int window)
{
    const auto count = static_cast<int>(values.size());
    complex_vector running(count + 1);
    std::partial_sum(values.begin(), values.end(), running.begin() + 1);
    complex_vector sums(count);
    for (int k = 0; k < count; ++k) {
        sums[k] = running[std::min(count, k + window / 2 + 1)] -
                  running[std::max(0, k - window / 2)] - values[k];
    }
    return sums;
}

/*!
 * g(|z|) exp(j M arg z), which has a line at M times the carrier: the estimator of Viterbi and
 * Viterbi. g is the mean of exp(-j M arg x) over the points x that a symbol of this radius may be,
 * so the rings of QAM whose phases say little count for little.
 */
complex_vector without_modulation(const complex_vector& symbols, const constellation_shape& shape)
{
    constexpr int steps = 128;
    constexpr double largest_radius = 2;
    const double blur = shape.unlocked_error() / 2;
    const int order = shape.symmetry();
    complex_vector weights(steps);
    for (int step = 0; step < steps; ++step) {
        const double radius = (step + 0.5) * largest_radius / steps;
        double total = 1e-300;
        for (const complex_t point : shape.points()) {
            const double likelihood = std::exp(-std::pow(radius - std::abs(point), 2) / blur);
            weights[step] += std::polar(likelihood, -order * std::arg(point));
            total += likelihood;
        }
        weights[step] *= radius / total;
    }
    complex_vector line(symbols.size());
    for (std::size_t k = 0; k < symbols.size(); ++k) {
        const double radius = std::sqrt(std::norm(symbols[k])) + 1e-30;
        line[k] = weights[static_cast<int>(std::min(steps - 1.0, radius * steps / largest_radius))];
        for (int power = 0; power < order; ++power) {
            line[k] *= symbols[k] / radius;
        }
    }
    return line;
}

//! Over how many symbols a line at frequency 0 must be averaged.
int window_for(const complex_vector& line)
{
    const auto count = static_cast<int>(line.size());
    const complex_vector near = neighbour_sums(line, shortest_window);
    // The line's energy. The whole sum is the surer measure, but phase noise shrinks it.
    const double in_line =
        std::max(std::norm(std::accumulate(line.begin(), line.end(), complex_t())) / count,
                 rows::dot(line.data(), near.data(), count).real() / shortest_window);
    const double energy = rows::dot(line.data(), line.data(), count).real();
    return std::max(
        shortest_window,
        static_cast<int>(std::min(2.0 * count, unwrapping_snr * energy / (in_line + 1e-30))));
}

} // namespace

double strongest_line(const branches& sequences)
{
    const int size = 4 * next_power_of_two(static_cast<int>(sequences.front().size()));
    const fft<double> transform(size);
    volk::vector<complex_t> padded(size);
    volk::vector<complex_t> spectrum(size);
    std::vector<double> power(size);
    for (const complex_vector& sequence : sequences) {
        std::copy(sequence.begin(), sequence.end(), padded.begin());
        transform.forward(padded.data(), spectrum.data());
        for (int bin = 0; bin < size; ++bin) {
            power[bin] += std::norm(spectrum[bin]);
        }
    }
    const auto peak =
        static_cast<int>(std::max_element(power.begin(), power.end()) - power.begin());
    const double before = power[floor_mod(peak - 1, size)];
    const double after = power[floor_mod(peak + 1, size)];
    const double bend = 2 * power[peak] - before - after;
    const double between = bend > 0 ? (after - before) / (2 * bend) : 0;
    return std::remainder(two_pi * (peak + between) / size, two_pi);
}

complex_vector phasors(double frequency, int count)
{
    complex_vector values(count);
    const complex_t step = std::polar(1.0, frequency);
    complex_t next = 1;
    for (complex_t& value : values) {
        value = next;
        next *= step;
    }
    return values;
}

carrier_track recover_carrier(const complex_vector& symbols, const constellation_shape& shape)
{
    const auto count = static_cast<int>(symbols.size());
    complex_vector line = without_modulation(symbols, shape);
    const double multiple = strongest_line({line});
    const complex_vector back = phasors(-multiple, count);
    for (int k = 0; k < count; ++k) {
        line[k] *= back[k];
    }
    carrier_track carrier{multiple / shape.symmetry(), complex_vector(count), window_for(line)};
    const complex_vector smooth = neighbour_sums(line, carrier.window);
    double phase = std::arg(smooth.front());
    for (int k = 0; k < count; ++k) {
        phase += std::remainder(std::arg(smooth[k]) - phase, two_pi);
        carrier.phasors[k] = std::polar(1.0, carrier.frequency * k + phase / shape.symmetry());
    }
    return carrier;
}

void refine_carrier(carrier_track& carrier, const complex_vector& soft,
                    const complex_vector& decisions, int window)
{
    // Averaged with only the frequency taken out, so that the track's own noise does not add up.
    const complex_vector steady = phasors(carrier.frequency, static_cast<int>(soft.size()));
    complex_vector products(soft.size());
    for (std::size_t k = 0; k < soft.size(); ++k) {
        products[k] = soft[k] * carrier.phasors[k] * std::conj(decisions[k] * steady[k]);
    }
    const complex_vector sums = neighbour_sums(products, window);
    for (std::size_t k = 0; k < soft.size(); ++k) {
        carrier.phasors[k] = steady[k] * sums[k] / std::sqrt(std::norm(sums[k]) + 1e-30);
    }
}

} // namespace gr::sparse_eq
