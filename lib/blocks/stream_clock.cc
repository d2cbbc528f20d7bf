// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/stream_clock.h"

#include "blocks/tags.h"
#include "support/require.h"

#include <utility>

namespace gr::sparse_eq
{
namespace
{

bool changes(std::optional<double>& value, const pmt::pmt_t& given)
{
    if (!pmt::is_real(given) || !std::isfinite(pmt::to_double(given))) {
        return false;
    }
    const auto before = std::exchange(value, pmt::to_double(given));
    return before && before != value;
}

bool is_time(const pmt::pmt_t& value)
{
    return pmt::is_tuple(value) && pmt::length(value) == 2 &&
           pmt::is_uint64(pmt::tuple_ref(value, 0)) && pmt::is_real(pmt::tuple_ref(value, 1)) &&
           std::abs(pmt::to_double(pmt::tuple_ref(value, 1))) < 1e9;
}

} // namespace

stream_clock::stream_clock(double sample_rate)
    : d_fixed_rate(require_range("sample_rate", sample_rate, 0.0, 1e12))
{
}

bool stream_clock::observe(const gr::tag_t& tag)
{
    if (tag.key == keys().rx_rate) {
        return changes(d_tagged_rate, tag.value);
    }
    if (tag.key == keys().rx_freq) {
        return changes(d_frequency, tag.value);
    }
    if (tag.key != keys().rx_time || !is_time(tag.value)) {
        return false;
    }
    const stamp now{tag.offset, pmt::to_uint64(pmt::tuple_ref(tag.value, 0)),
                    pmt::to_double(pmt::tuple_ref(tag.value, 1))};
    // File Meta Sink repeats the last stamp at every tag.
    if (d_stamp && now.seconds == d_stamp->seconds && now.fraction == d_stamp->fraction) {
        return false;
    }
    const auto before = std::exchange(d_stamp, now);
    if (!before || rate() <= 0) {
        return false;
    }
    const double elapsed =
        static_cast<double>(static_cast<std::int64_t>(now.seconds - before->seconds)) +
        (now.fraction - before->fraction);
    return is_gap(elapsed * rate() - static_cast<double>(now.sample - before->sample));
}

//! A radio loses whole samples, which puts its time ahead of the count. Stamps that fall a little
//! behind, or a few samples and a fraction ahead, come from a clock that jitters.
bool stream_clock::is_gap(double excess_samples)
{
    constexpr double longest_jitter = 0.1; // seconds
    constexpr double few_samples = 16;
    // A resampler upstream rounds a tag's place, so less than this is no gap.
    const double rounding = d_fixed_rate > 0 ? 1.5 : 0.5;
    const bool fractional = std::abs(std::remainder(excess_samples, 1.0)) > 0.02;
    if ((excess_samples < 0 && excess_samples > -longest_jitter * rate()) ||
        (fractional && std::abs(excess_samples) < few_samples)) {
        d_jitter = std::max(0.99 * d_jitter, std::abs(excess_samples));
    }
    return std::abs(excess_samples) > std::max(rounding, d_jitter > rounding ? 5 * d_jitter : 0);
}

pmt::pmt_t stream_clock::time_at(double sample) const
{
    if (!d_stamp || rate() < 1e-3) {
        return nullptr;
    }
    const double later =
        d_stamp->fraction + (sample - static_cast<double>(d_stamp->sample)) / rate();
    const double whole = std::max(std::floor(later), -static_cast<double>(d_stamp->seconds));
    return pmt::make_tuple(pmt::from_uint64(d_stamp->seconds + static_cast<std::int64_t>(whole)),
                           pmt::from_double(later - whole));
}

} // namespace gr::sparse_eq
