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

template <typename Vector>
HWY_INLINE auto sum_of_pairs(Vector value)
{
    using whole = hn::DFromV<Vector>;
    if constexpr (hn::MaxLanes(whole()) == 2) {
        return value;
    } else {
        const hn::Half<whole> half;
        return sum_of_pairs(hn::Add(hn::LowerHalf(half, value), hn::UpperHalf(half, value)));
    }
}

void rotate(const sample_t* input, sample_t turn, sample_t* output, int count)
{
    int done = 0;
    for (; done + samples <= count; done += samples) {
        store(times(load(input + done), turn), output + done);
    }
    if (done < count) {
        sample_t last[samples];
        store(times(load(input + done), turn), last);
        std::copy_n(last, count - done, output + done);
    }
}

phase_sums measure_phase(const sample_t* filtered, const sample_t* soft, const sample_t* decisions,
                         const slicer& constellation)
{
    const vector centre = pairs(constellation.centre.real(), constellation.centre.imag());
    const vector step = hn::Set(tag(), constellation.step);
    vector power = hn::Zero(tag());
    vector cross = hn::Zero(tag());
    for (int i = 0; i < loop_block; i += samples) {
        const vector value = load(filtered + i);
        const vector error =
            hn::NegMulAdd(hn::Sub(load(decisions + i), centre), step, load(soft + i));
        power = hn::MulAdd(value, value, power);
        cross = hn::MulAdd(value, swap_parts(error), cross);
    }
    sample_t sums;
    store(sum_of_pairs(
              hn::OddEven(hn::Sub(swap_parts(cross), cross), hn::Add(power, swap_parts(power)))),
          &sums);
    return {sums.real(), sums.imag()};
}

float correlate_errors(const sample_t* input, const tap* taps, int tap_count,
                       const sample_t* errors, sample_t* gradient)
{
    vector energy = hn::Zero(tag());
    for (int i = 0; i < tap_count; ++i) {
        vector by_real = hn::Zero(tag());
        vector by_imag = hn::Zero(tag());
        vector tap_energy = hn::Zero(tag());
        for (int k = 0; k < loop_block; k += samples) {
            const vector value = load_once(input + taps[i].offset + k);
            const vector error = load(errors + k);
            by_real = hn::MulAdd(value, hn::DupEven(error), by_real);
            by_imag = hn::NegMulAdd(value, hn::DupOdd(error), by_imag);
            tap_energy = hn::MulAdd(value, value, tap_energy);
        }
        energy = hn::Add(energy, tap_energy);
        store(sum_of_pairs(hn::Mul(plus_j_times(by_real, by_imag), pairs(1, -1))), gradient + i);
    }
    return hn::GetLane(hn::SumOfLanes(tag(), energy));
}

} // namespace gr::sparse_eq::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::sparse_eq::kernels
{

HWY_EXPORT(rotate);
HWY_EXPORT(measure_phase);
HWY_EXPORT(correlate_errors);

void rotate(const sample_t* input, sample_t turn, sample_t* output, int count)
{
    HWY_DYNAMIC_DISPATCH(rotate)(input, turn, output, count);
}

phase_sums measure_phase(const sample_t* filtered, const sample_t* soft, const sample_t* decisions,
                         const slicer& constellation)
{
    return HWY_DYNAMIC_DISPATCH(measure_phase)(filtered, soft, decisions, constellation);
}

float correlate_errors(const sample_t* input, const tap* taps, int tap_count,
                       const sample_t* errors, sample_t* gradient)
{
    return HWY_DYNAMIC_DISPATCH(correlate_errors)(input, taps, tap_count, errors, gradient);
}

} // namespace gr::sparse_eq::kernels
#endif
