// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/burst_shaper.h"

#include "support/require.h"

#include <numeric>

namespace gr::sparse_eq
{

burst_shaper::burst_shaper(double samples_per_symbol, const std::vector<float>& pulse, double gain)
    : d_samples_per_symbol(require_range("samples_per_symbol", samples_per_symbol, 0.25, 1e4)),
      d_span(static_cast<int>(pulse.size() / phases))
{
    require(d_span > 0 && d_span % 2 == 0 && pulse.size() % phases == 1,
            "the pulse has {} values, but needs {} for each of an even number of symbols, and one "
            "more",
            pulse.size(), phases);
    require_finite("pulse", pulse);
    for (int phase = 0; phase < phases; ++phase) {
        for (int age = d_span - 1; age >= 0; --age) {
            d_bank.push_back(static_cast<float>(gain * pulse[age * phases + phase]));
        }
    }
}

std::int64_t burst_shaper::sample_at(std::int64_t symbols) const
{
    return static_cast<std::int64_t>(
        std::ceil(static_cast<double>(symbols) * d_samples_per_symbol));
}

void burst_shaper::load(symbol_rows symbols)
{
    d_symbols = std::move(symbols);
    for (auto& row : d_symbols) {
        row.insert(row.begin(), d_span, 0);
        row.insert(row.end(), d_span, 0);
    }
}

void burst_shaper::read(int stream, std::int64_t first, int count, sample_t* output) const
{
    const std::vector<sample_t>& row = d_symbols[stream];
    const double step = phases / d_samples_per_symbol;
    for (int i = 0; i < count; ++i) {
        const auto time =
            static_cast<std::size_t>(std::llround(static_cast<double>(first + i) * step));
        const std::size_t oldest = std::min(time / phases + 1, row.size() - d_span);
        const float* const taps = &d_bank[time % phases * d_span];
        output[i] = std::transform_reduce(taps, taps + d_span, &row[oldest], sample_t{});
    }
}

} // namespace gr::sparse_eq
