// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/improper_detector.h"

#include <algorithm>

namespace gr::sparse_eq
{

void improper_detector::set_link(bool real_symbols, float power, float variance)
{
    d_is_real = real_symbols;
    d_power = power;
    d_variance = variance;
    weigh();
}

void improper_detector::forget()
{
    d_tangent_power = 0;
    weigh();
}

//! A weak detector is raised only until its noise is the usual, since the loop's alarms rest on
//! that.
void improper_detector::weigh()
{
    if (d_tangent_power == 0) {
        d_scale = d_noise_share = 0;
        return;
    }
    d_noise_share = d_is_real ? std::min(d_variance / d_tangent_power, 1.0F) : 0;
    const float slope = d_tangent_power + d_noise_share * d_power;
    d_scale = d_power / std::max(slope, std::sqrt(slope * d_power));
}

kernels::block_sums improper_detector::measure(const sample_t* rotated, const sample_t* tangents,
                                               const sample_t* soft, const sample_t* decisions,
                                               const slicer& units, int count)
{
    float power = 0;
    float error = 0;
    float along = 0;
    float across = 0;
    float tangent_power = 0;
    if (d_is_real) {
        for (int k = 0; k < count; ++k) {
            const float f = rotated[k].real();
            const float b = rotated[k].imag();
            const float e =
                soft[k].real() - (decisions[k].real() - units.centre.real()) * units.step;
            power += f * f;
            error += e * e;
            along += e * f;
            across += b * (d_noise_share * f - e);
            tangent_power += b * b;
        }
        along += error;
        error *= 2;
    } else {
        for (int k = 0; k < count; ++k) {
            const sample_t e = soft[k] - units.to_symbol(decisions[k]);
            power += std::norm(rotated[k]);
            error += std::norm(e);
            along += (e * std::conj(rotated[k])).real();
            across += (e * std::conj(tangents[k])).imag();
            tangent_power += std::norm(tangents[k]);
        }
    }
    d_measured = power > 0.1F * d_power * static_cast<float>(count)
                     ? tangent_power / static_cast<float>(count)
                     : 0;
    return {{power, error}, {along, d_scale * across}};
}

void improper_detector::learn()
{
    constexpr float smoothing = 0.125F;
    if (!(d_measured > 0 && d_measured < 1e6F)) {
        return;
    }
    // A phase error raises the power of b as well, and must not blunt the detector at once.
    d_tangent_power =
        d_tangent_power == 0
            ? d_measured
            : d_tangent_power +
                  smoothing * (std::min(d_measured, 2 * d_tangent_power) - d_tangent_power);
    d_tangent_power = std::max(d_tangent_power, 1e-12F);
    weigh();
}

} // namespace gr::sparse_eq
