// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/vector_kernels.h"

#include <algorithm>
#include <array>

namespace gr::sparse_eq
{

/*!
 * A rotation that depends on the sample's index alone. VOLK's rotator renormalizes once a call, so
 * its output would change with the buffer size.
 */
class oscillator
{
public:
    oscillator() { tune(0, 0, 0); }

    //! From now on, sample n is rotated by phase + frequency * (n - origin) radians.
    void tune(std::int64_t origin, double phase, double frequency)
    {
        d_origin = origin;
        d_phase = std::remainder(phase, two_pi);
        d_frequency = frequency;
        const auto step = std::polar(1.0, frequency);
        std::complex<double> phasor = 1;
        for (sample_t& entry : d_steps) {
            entry = sample_t(phasor);
            phasor *= step;
        }
    }

    double phase_at(std::int64_t index) const
    {
        return d_phase + d_frequency * static_cast<double>(index - d_origin);
    }

    //! output = (input - dc) * rotation, for the samples from `first` on. May work in place.
    void apply(const sample_t* input, sample_t* output, std::int64_t first, int count,
               sample_t dc = 0) const
    {
        for (int done = 0; done < count;) {
            const std::int64_t start =
                d_origin + floor_div(first + done - d_origin, stride) * stride;
            const auto skip = static_cast<int>(first + done - start);
            const int run = std::min(count - done, stride - skip);
            const sample_t phasor(std::polar(1.0, phase_at(start)));
            kernels::modulate(input + done, dc, &d_steps[skip], phasor, output + done, run);
            done += run;
        }
    }

private:
    static constexpr int stride = 256;

    std::int64_t d_origin = 0;
    double d_phase = 0;
    double d_frequency = 0;
    std::array<sample_t, stride> d_steps;
};

} // namespace gr::sparse_eq
