// SPDX-License-Identifier: GPL-3.0-or-later
#include "front_end/resampler.h"

#include <boost/multiprecision/cpp_int.hpp>

#include <algorithm>

namespace gr::sparse_eq
{
namespace
{

using wide = boost::multiprecision::int128_t;
constexpr std::int64_t one = std::int64_t{1} << kernels::filter_bank::fraction_bits;

double middle(const std::vector<float>& table) { return static_cast<double>(table.size() - 1) / 2; }

float interpolated(const std::vector<float>& table, double place)
{
    const auto entry = [&](double index) {
        const bool inside = index >= 0 && index < static_cast<double>(table.size());
        return inside ? table[static_cast<std::size_t>(index)] : 0.0;
    };
    const double before = std::floor(place);
    return static_cast<float>(entry(before) +
                              (place - before) * (entry(before + 1) - entry(before)));
}

} // namespace

resampler::resampler(int n_rx, double step, const response& filter)
    : d_step(std::llround(step * one)),
      d_half(static_cast<int>(std::ceil(middle(filter.table) / filter.entries_per_sample))),
      d_samples(n_rx), d_first(-d_half), d_filled(d_half)
{
    tabulate(filter);
    extend(0);
}

void resampler::tabulate(const response& filter)
{
    while (std::ldexp(filter.resolution, d_bank.phase_bits) < 1) {
        ++d_bank.phase_bits;
    }
    const int phases = 1 << d_bank.phase_bits;
    d_bank.length = round_up(2 * d_half + 2, kernels::filter_bank::tap_group);
    for (int phase = 0; phase < phases; ++phase) {
        for (int i = 0; i < d_bank.length; ++i) {
            const double time = i - d_half - 1.0 * phase / phases;
            const float tap =
                interpolated(filter.table, middle(filter.table) + time * filter.entries_per_sample);
            d_taps.emplace_back(tap, tap);
        }
    }
}

void resampler::extend(int count)
{
    const auto used = static_cast<int>(std::min<std::int64_t>(d_place / one, d_filled));
    const int filled = d_filled - used + count;
    for (auto& samples : d_samples) {
        if (used > 0) {
            std::copy(samples.begin() + used, samples.begin() + d_filled, samples.begin());
        }
        samples.resize(std::max<std::size_t>(samples.size(), filled + d_bank.length + 1));
    }
    d_first += used;
    d_place -= used * one;
    d_filled = filled;
    d_flushed = false;
}

void resampler::flush()
{
    for (auto& samples : d_samples) {
        std::fill_n(samples.begin() + d_filled, d_bank.length + 1, 0);
    }
    d_flushed = true;
}

int resampler::available() const
{
    const std::int64_t end = (d_filled - (d_flushed ? d_half : d_bank.length)) * one;
    return end > d_place ? static_cast<int>((end - d_place - 1) / d_step + 1) : 0;
}

void resampler::produce(sample_t* const* outputs, int count)
{
    d_bank.taps = d_taps.data();
    const std::int64_t half_a_phase = one >> (d_bank.phase_bits + 1);
    for (const auto& samples : d_samples) {
        kernels::polyphase_fir(samples.data(), d_bank, d_place + half_a_phase, d_step, *outputs++,
                               count);
    }
    d_place += count * d_step;
}

std::int64_t resampler::output_at(std::int64_t input) const
{
    return static_cast<std::int64_t>((wide(input) * one + d_step - 1) / d_step);
}

double resampler::lag(std::int64_t output, std::int64_t input) const
{
    return static_cast<double>(wide(output) * d_step - wide(input) * one) / one;
}

} // namespace gr::sparse_eq
