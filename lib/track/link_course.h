// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filter/retiming.h"
#include "support/size_limits.h"

#include <array>
#include <vector>

namespace gr::sparse_eq
{

//! An unmodulated carrier in the input: DC, a transmitter's leak or an interferer.
struct tone {
    double frequency = 0;                                        //!< radians a sample
    std::array<std::complex<double>, limits::ports> amplitude{}; //!< on each antenna
};

/*!
 * All that lies between a channel's output v and the input y. With n counted from sample
 * position * sps, and n / sps = k + clock.delay + clock.drift * k,
 *
 *     y[n] = gain * exp(j (phase + frequency * n / sps)) * v(k)
 *          + sum over tones of amplitude * exp(j * tone.frequency * n) + imbalance * conj(y[n])
 */
struct link_course {
    std::int64_t position = 0; //!< symbols
    clock_course clock;
    double phase = 0;
    double frequency = 0; //!< radians a symbol
    double rotation = 0;  //!< the part of the frequency that is the waveform's own
    double gain = 1;
    std::array<std::complex<double>, limits::ports> imbalance{}; //!< of each antenna's mixer
    std::vector<tone> tones{1};                                  //!< the first is DC

    //! The same course, with its origin so many symbols later.
    void move_origin(int symbols, int sps)
    {
        const double delay = clock.delay_at(symbols);
        const int step = symbols + static_cast<int>(std::lround(delay));
        position += step;
        clock.delay = delay - (step - symbols);
        phase = std::remainder(phase + frequency * step, two_pi);
        for (auto each = tones.begin() + 1; each != tones.end(); ++each) {
            const auto phasor = std::polar(1.0, each->frequency * step * sps);
            for (auto& amplitude : each->amplitude) {
                amplitude *= phasor;
            }
        }
    }

    //! No sample from this symbol period of the input on is needed for the next `symbols`.
    std::int64_t end_after(int symbols) const
    {
        return position + symbols +
               (clock.is_nominal()
                    ? 0
                    : static_cast<int>(std::ceil(clock.delay_at(symbols))) + retiming_reach + 2);
    }
};

} // namespace gr::sparse_eq
