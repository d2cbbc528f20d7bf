// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/standing_estimate.h"

#include "filter/vector_kernels.h"
#include "track/noise_colour.h"

namespace gr::sparse_eq
{
namespace
{

//! A change too small to be noticed should not stay for good.
constexpr int most_confirmations = 64;
//! By how many standard deviations the residual may pass the fit's own.
constexpr double tolerance = 2.5;
constexpr double frequency_gain = 0.3;

} // namespace

standing_estimate::standing_estimate(const complex_array<2>& sync_word, int sps)
    : d_length(sync_word.extent(1)), d_shape{0, sync_word.extent(0), sps, 0}, d_reader(sps)
{
    for (int t = 0; t < d_shape.n_tx; ++t) {
        d_training.insert(d_training.end(), &sync_word(t, 0), &sync_word(t, 0) + d_length);
        d_training.insert(d_training.end(), kernels::vector_granule, 0);
    }
}

void standing_estimate::keep(const fit_result& fit, double likely_frequency)
{
    d_fit = fit;
    d_likely_frequency = likely_frequency;
    d_confirmations = 0;
    const complex_array<3>& channel = fit.estimate.model.channel;
    d_shape.n_rx = channel.extent(0);
    d_shape.window = channel.extent(2) / d_shape.sps;
    d_taps.assign(d_shape.size(), 0);
    for (int link = 0; link < d_shape.links(); ++link) {
        std::copy_n(&channel(link / d_shape.n_tx, link % d_shape.n_tx, 0), d_shape.taps(),
                    &d_taps[link * d_shape.link_size()]);
    }
}

std::optional<fit_result> standing_estimate::confirm(const sample_queue& queue,
                                                     std::int64_t position)
{
    if (!d_fit || !d_fit->estimate.clock.is_nominal() || d_confirmations >= most_confirmations) {
        return std::nullopt;
    }
    const channel_model& model = d_fit->estimate.model;
    link_course course = d_fit->estimate;
    const auto elapsed = static_cast<double>(position - course.position);
    const int rows = d_length - d_shape.window + 1;
    // Over a frame, the frequency must be known well enough to count whole cycles.
    if (std::sqrt(d_fit->frequency_variance) * elapsed > 0.5) {
        return std::nullopt;
    }
    const double middle = d_shape.window - 1 + rows / 2.0;
    course.position = position;
    course.phase += (course.frequency - d_likely_frequency) * middle + d_likely_frequency * elapsed;
    course.frequency = d_likely_frequency;
    grow_to(d_samples, d_shape.branches() * rows);
    grow_to(d_predicted, rows);
    d_reader.read(queue, course, d_shape.window - 1, rows, d_samples.data(), rows);

    complex_t correlation = 0;
    double energies = 0;
    for (int branch = 0; branch < d_shape.branches(); ++branch) {
        const int r = branch / d_shape.sps;
        const double weight = 1 / (total_noise(model, r) + model.estimate_error[r] / d_shape.sps);
        const sample_t* const samples = &d_samples[branch * rows];
        d_convolver.convolve(d_shape, d_taps.data(), branch,
                             {&d_training[d_shape.window - 1], d_length + kernels::vector_granule},
                             d_predicted.data(), rows);
        correlation += weight * complex_t(kernels::dot(d_predicted.data(), samples, rows));
        energies += weight * (static_cast<double>(kernels::energy(samples, rows)) +
                              kernels::energy(d_predicted.data(), rows));
    }
    const double misfit = (energies - 2 * std::abs(correlation)) / (d_shape.branches() * rows);
    if (!(std::abs(misfit - 1) < std::min(tolerance * std::sqrt(2.0 / rows), 0.3))) {
        return std::nullopt;
    }

    const double lead = std::arg(correlation);
    const double change = (d_confirmations++ == 0 ? 1 : frequency_gain) * lead / elapsed;
    d_likely_frequency = course.frequency += change;
    course.phase = std::remainder(course.phase + lead - change * middle, two_pi);
    static_cast<link_course&>(d_fit->estimate) = course;
    d_fit->estimate.is_confirmed = true;
    return d_fit;
}

} // namespace gr::sparse_eq
