// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "packet/packet_layout.h"

namespace gr::sparse_eq
{

/*!
 * Gives a burst of symbols its pulse shape at any sample rate, from the first pulse's start:
 *
 *     s[n] = sum over k of x[k] p(n / samples_per_symbol - k - reach)
 *
 * Time is rounded to 1/1024 of a symbol, which leaves an error some 65 dB down.
 */
class burst_shaper
{
public:
    static constexpr int phases = 1024;

    burst_shaper(double samples_per_symbol, const std::vector<float>& pulse, double gain);

    //! Symbols each side of the pulse's peak.
    int reach() const { return d_span / 2; }
    //! The first sample at or after so many symbols.
    std::int64_t sample_at(std::int64_t symbols) const;

    void load(symbol_rows symbols);
    //! Past the last pulse, the samples are zero.
    void read(int stream, std::int64_t first, int count, sample_t* output) const;

private:
    double d_samples_per_symbol;
    int d_span;                //!< symbols that one sample hears
    std::vector<float> d_bank; //!< [phase, d_span], for the oldest symbol first
    symbol_rows d_symbols;     //!< with d_span zeros at each end
};

} // namespace gr::sparse_eq
