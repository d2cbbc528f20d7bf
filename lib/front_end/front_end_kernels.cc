// SPDX-License-Identifier: GPL-3.0-or-later
#include "front_end/front_end_kernels.h"

#include <algorithm>
#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "front_end/front_end_kernels.cc"
#include <hwy/foreach_target.h>

#include "filter/complex_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::sparse_eq::kernels::HWY_NAMESPACE
{

void copy_sanitized(const sample_t* input, sample_t* output, int count)
{
    const vector limit = hn::Set(tag(), largest_sample);
    int k = 0;
    for (; k + samples <= count; k += samples) {
        const vector value = load(input + k);
        store(hn::IfThenElseZero(hn::Lt(hn::Abs(value), limit), value), output + k);
    }
    std::transform(input + k, input + count, output + k, sanitized);
}

void peak_powers(const sample_t* input, int cell, float* peaks, int cells)
{
    using group = hn::CappedTag<float, 2 * peak_group>;
    constexpr int step = static_cast<int>(hn::MaxLanes(group())) / 2;
    for (int k = 0; k < cells; ++k, input += cell) {
        auto peak = hn::Zero(group());
        for (int i = 0; i < cell; i += step) {
            const auto value = load<group>(input + i);
            const auto squares = hn::Mul(value, value);
            peak = hn::Max(peak, hn::Add(squares, swap_parts(squares)));
        }
        peaks[k] = hn::GetLane(hn::MaxOfLanes(group(), peak));
    }
}

HWY_INLINE vector product(vector a, vector b)
{
    return plus_j_times(hn::Mul(a, hn::DupEven(b)), hn::Mul(a, hn::DupOdd(b)));
}

void rotate(const sample_t* input, const sample_t* steps, sample_t phasor, sample_t* output,
            int count)
{
    int k = 0;
    for (; k + samples <= count; k += samples) {
        store(product(load(input + k), times(load(steps + k), phasor)), output + k);
    }
    if (k < count) {
        // The rest takes the same instructions, so that it rounds alike.
        std::array<sample_t, samples> rest{};
        std::array<sample_t, samples> rest_steps{};
        std::copy(input + k, input + count, rest.begin());
        std::copy(steps + k, steps + count, rest_steps.begin());
        store(product(load(rest.data()), times(load(rest_steps.data()), phasor)), rest.data());
        std::copy_n(rest.begin(), count - k, output + k);
    }
}

template <typename Tag>
HWY_INLINE void store_sum(Tag whole, hn::Vec<Tag> value, sample_t* to)
{
    if constexpr (hn::MaxLanes(whole) == 2) {
        hn::StoreU(value, whole, reinterpret_cast<float*>(to));
    } else {
        const hn::Half<Tag> half;
        store_sum(half, hn::Add(hn::LowerHalf(half, value), hn::UpperHalf(half, value)), to);
    }
}

//! Several outputs at once hide the latency of each one's chain of sums. At a whole step they
//! have one phase, and share the loads of its taps.
template <int Outputs, bool OnePhase>
HWY_INLINE void polyphase_outputs(const sample_t* input, const filter_bank& bank,
                                  std::int64_t place, std::int64_t step, sample_t* output)
{
    const int shift = filter_bank::fraction_bits - bank.phase_bits;
    const std::int64_t last_phase = (1 << bank.phase_bits) - 1;
    const sample_t* windows[Outputs];
    const sample_t* taps[Outputs];
    vector sums[Outputs];
#pragma GCC unroll 8
    for (int k = 0; k < Outputs; ++k, place += step) {
        windows[k] = input + (place >> filter_bank::fraction_bits);
        taps[k] = bank.taps + ((place >> shift) & last_phase) * bank.length;
        sums[k] = hn::Zero(tag());
    }
    for (int i = 0; i < bank.length; i += samples) {
#pragma GCC unroll 8
        for (int k = 0; k < Outputs; ++k) {
            sums[k] = hn::MulAdd(load(windows[k] + i), load(taps[OnePhase ? 0 : k] + i), sums[k]);
        }
    }
#pragma GCC unroll 8
    for (int k = 0; k < Outputs; ++k) {
        store_sum(tag(), sums[k], output + k);
    }
}

void polyphase_fir(const sample_t* input, const filter_bank& given, std::int64_t place,
                   std::int64_t step, sample_t* output, int count)
{
    const filter_bank bank = given;
    int k = 0;
    if (step % (std::int64_t{1} << filter_bank::fraction_bits) == 0) {
        for (; k + 8 <= count; k += 8) {
            polyphase_outputs<8, true>(input, bank, place + k * step, step, output + k);
        }
    }
    for (; k + 4 <= count; k += 4) {
        polyphase_outputs<4, false>(input, bank, place + k * step, step, output + k);
    }
    for (; k < count; ++k) {
        polyphase_outputs<1, true>(input, bank, place + k * step, step, output + k);
    }
}

} // namespace gr::sparse_eq::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::sparse_eq::kernels
{

HWY_EXPORT(copy_sanitized);
HWY_EXPORT(peak_powers);
HWY_EXPORT(rotate);
HWY_EXPORT(polyphase_fir);

void copy_sanitized(const sample_t* input, sample_t* output, int count)
{
    HWY_DYNAMIC_DISPATCH(copy_sanitized)(input, output, count);
}

void peak_powers(const sample_t* input, int cell, float* peaks, int cells)
{
    HWY_DYNAMIC_DISPATCH(peak_powers)(input, cell, peaks, cells);
}

void rotate(const sample_t* input, const sample_t* steps, sample_t phasor, sample_t* output,
            int count)
{
    HWY_DYNAMIC_DISPATCH(rotate)(input, steps, phasor, output, count);
}

void polyphase_fir(const sample_t* input, const filter_bank& bank, std::int64_t place,
                   std::int64_t step, sample_t* output, int count)
{
    HWY_DYNAMIC_DISPATCH(polyphase_fir)(input, bank, place, step, output, count);
}

} // namespace gr::sparse_eq::kernels
#endif
