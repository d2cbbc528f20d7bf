// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/decision_quality.h"

namespace gr::sparse_eq
{
namespace
{

constexpr double levels_per_octave = 2;

int symmetry_of(const slicer& constellation)
{
    for (const int order : {16, 8, 4, 2}) {
        const sample_t phasor(std::polar(1.0, two_pi / order));
        if (std::all_of(
                constellation.points.begin(), constellation.points.end(), [&](sample_t point) {
                    return std::norm(constellation.decide(point * phasor) - point * phasor) < 1e-4F;
                })) {
            return order;
        }
    }
    return 1;
}

double spacing_of(const std::vector<sample_t>& points)
{
    float least = 4;
    for (std::size_t i = 0; i < points.size(); ++i) {
        for (std::size_t j = 0; j < i; ++j) {
            const float distance = std::norm(points[i] - points[j]);
            least = distance > 1e-10F ? std::min(least, distance) : least;
        }
    }
    return least;
}

//! Unit-power Gaussian noise without randomness: quantiles of the radius on a golden spiral.
std::vector<sample_t> gaussian_spiral(int count)
{
    std::vector<sample_t> noise(count);
    for (int i = 0; i < count; ++i) {
        noise[i] = sample_t(std::polar(std::sqrt(-std::log((i + 0.5) / count)), 2.399963230 * i));
    }
    return noise;
}

} // namespace

decision_quality::decision_quality(const slicer& constellation)
    : d_spacing(spacing_of(constellation.points)), d_symmetry(symmetry_of(constellation)),
      d_first_variance(d_spacing / 40)
{
    const auto& points = constellation.points;
    const float peak =
        -2 * *std::min_element(constellation.offsets.begin(), constellation.offsets.end());
    d_margin = std::sqrt(d_spacing / peak) / 2;

    const std::vector<sample_t> noise = gaussian_spiral(1024);
    double reliability = 1;
    for (int level = 0; level < levels; ++level) {
        const auto deviation =
            static_cast<float>(std::sqrt(d_first_variance * std::exp2(level / levels_per_octave)));
        double power = 0;
        double apparent = 0;
        double slope = 0;
        for (std::size_t i = 0; i < noise.size(); ++i) {
            const sample_t offset = deviation * noise[i];
            const sample_t soft = points[i * 4099 % points.size()] + offset;
            const sample_t error = soft - constellation.decide(soft);
            power += std::norm(offset);
            apparent += std::norm(error);
            slope += (error * std::conj(offset)).real();
        }
        d_share[level] = apparent / power;
        // Noise that overshoots the outer points raises the slope again, but informs of nothing.
        const double overshoot_limit = std::pow(d_spacing / 4 / deviation / deviation, 0.75);
        reliability = std::min({reliability, slope / power, overshoot_limit});
        d_reliability[level] = reliability;
    }
}

double decision_quality::look_up(const table& values, double variance) const
{
    if (!(variance > d_first_variance)) {
        return 1;
    }
    const double place =
        std::min(levels_per_octave * std::log2(variance / d_first_variance), levels - 1.001);
    const auto level = static_cast<int>(place);
    return values[level] + (place - level) * (values[level + 1] - values[level]);
}

double decision_quality::apparent_error(double variance) const
{
    return variance * look_up(d_share, variance);
}

double decision_quality::reliability(double variance) const
{
    return look_up(d_reliability, variance);
}

double decision_quality::sensitivity(double variance) const
{
    return std::log2(apparent_error(2 * variance) / apparent_error(variance / 2)) / 2;
}

} // namespace gr::sparse_eq
