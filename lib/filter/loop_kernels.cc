// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/loop_kernels.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "filter/loop_kernels.cc"
#include <hwy/foreach_target.h>

#include "filter/complex_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::sparse_eq::kernels::HWY_NAMESPACE
{

void rotate(const sample_t* input, const sample_t* phasors, sample_t* output, int count)
{
    int done = 0;
    for (; done + samples <= count; done += samples) {
        store(times(load(input + done), phasors[done / loop_block]), output + done);
    }
    if (done < count) {
        sample_t last[samples];
        store(times(load(input + done), phasors[done / loop_block]), last);
        std::copy_n(last, count - done, output + done);
    }
}

void measure_blocks(const sample_t* filtered, const sample_t* soft, const sample_t* decisions,
                    const slicer& constellation, block_sums* sums, int blocks)
{
    const vector centre = pairs(constellation.centre.real(), constellation.centre.imag());
    const vector step = hn::Set(tag(), constellation.step);
    for (int block = 0; block < blocks; ++block) {
        vector power = hn::Zero(tag());
        vector error_power = hn::Zero(tag());
        vector straight = hn::Zero(tag());
        vector crossed = hn::Zero(tag());
        for (int i = block * loop_block; i < (block + 1) * loop_block; i += samples) {
            const vector value = load(filtered + i);
            const vector error =
                hn::NegMulAdd(hn::Sub(load(decisions + i), centre), step, load(soft + i));
            power = hn::MulAdd(value, value, power);
            error_power = hn::MulAdd(error, error, error_power);
            straight = hn::MulAdd(value, error, straight);
            crossed = hn::MulAdd(value, swap_parts(error), crossed);
        }
        store(sum_of_pairs(hn::OddEven(hn::Add(error_power, swap_parts(error_power)),
                                       hn::Add(power, swap_parts(power)))),
              &sums[block].powers);
        store(sum_of_pairs(hn::OddEven(hn::Sub(swap_parts(crossed), crossed),
                                       hn::Add(straight, swap_parts(straight)))),
              &sums[block].correlation);
    }
}

void decision_errors(const sample_t* soft, const sample_t* decisions, const slicer& constellation,
                     float aim, const sample_t& phasor, sample_t* errors)
{
    const vector centre = pairs(constellation.centre.real(), constellation.centre.imag());
    const vector step = hn::Set(tag(), aim * constellation.step);
    for (int i = 0; i < loop_block; i += samples) {
        store(times(hn::NegMulAdd(hn::Sub(load(decisions + i), centre), step, load(soft + i)),
                    std::conj(phasor)),
              errors + i);
    }
}

//! Lane i of the result is the sum of all the complex values in parts[i].
template <int Count>
HWY_INLINE vector sums_of(const vector* parts)
{
    if constexpr (Count == 1) {
        return *parts;
    } else {
        const hn::Repartition<std::uint64_t, tag> whole;
        const auto low = hn::BitCast(whole, sums_of<Count / 2>(parts));
        const auto high = hn::BitCast(whole, sums_of<Count / 2>(parts + Count / 2));
        return hn::Add(hn::BitCast(tag(), hn::ConcatEven(whole, high, low)),
                       hn::BitCast(tag(), hn::ConcatOdd(whole, high, low)));
    }
}

float correlate_errors(const sample_t* input, const tap* taps, int tap_count,
                       const sample_t* errors, sample_t* gradient)
{
    constexpr int count = loop_block / samples;
    vector error_real[count];
    vector error_imag[count];
    vector energy[count];
    for (int v = 0; v < count; ++v) {
        error_real[v] = hn::DupEven(load(errors + v * samples));
        error_imag[v] = hn::Neg(hn::DupOdd(load(errors + v * samples)));
        energy[v] = hn::Zero(tag());
    }
    for (int first = 0; first < tap_count; first += samples) {
        vector parts[samples];
#pragma GCC unroll 8
        for (int i = 0; i < samples; ++i) {
            vector by_real = hn::Zero(tag());
            vector by_imag = hn::Zero(tag());
            if (first + i < tap_count) {
                const sample_t* const window = input + taps[first + i].offset;
#pragma GCC unroll 16
                for (int v = 0; v < count; ++v) {
                    const vector value = load_once(window + v * samples);
                    by_real = hn::MulAdd(value, error_real[v], by_real);
                    by_imag = hn::MulAdd(value, error_imag[v], by_imag);
                    energy[v] = hn::MulAdd(value, value, energy[v]);
                }
            }
            parts[i] = plus_j_times(by_real, by_imag);
        }
        store(hn::Mul(sums_of<samples>(parts), pairs(1, -1)), gradient + first);
    }
    for (int v = 1; v < count; ++v) {
        energy[0] = hn::Add(energy[0], energy[v]);
    }
    return hn::GetLane(hn::SumOfLanes(tag(), energy[0]));
}

} // namespace gr::sparse_eq::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::sparse_eq::kernels
{

HWY_EXPORT(rotate);
HWY_EXPORT(measure_blocks);
HWY_EXPORT(correlate_errors);
HWY_EXPORT(decision_errors);

void decision_errors(const sample_t* soft, const sample_t* decisions, const slicer& constellation,
                     float aim, const sample_t& phasor, sample_t* errors)
{
    HWY_DYNAMIC_DISPATCH(decision_errors)(soft, decisions, constellation, aim, phasor, errors);
}

void rotate(const sample_t* input, const sample_t* phasors, sample_t* output, int count)
{
    HWY_DYNAMIC_DISPATCH(rotate)(input, phasors, output, count);
}

void measure_blocks(const sample_t* filtered, const sample_t* soft, const sample_t* decisions,
                    const slicer& constellation, block_sums* sums, int blocks)
{
    HWY_DYNAMIC_DISPATCH(measure_blocks)(filtered, soft, decisions, constellation, sums, blocks);
}

float correlate_errors(const sample_t* input, const tap* taps, int tap_count,
                       const sample_t* errors, sample_t* gradient)
{
    return HWY_DYNAMIC_DISPATCH(correlate_errors)(input, taps, tap_count, errors, gradient);
}

} // namespace gr::sparse_eq::kernels
#endif
