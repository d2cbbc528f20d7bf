// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/vector_kernels.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "filter/vector_kernels.cc"
#include <hwy/foreach_target.h>

#include "filter/complex_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::sparse_eq::kernels::HWY_NAMESPACE
{

//! Sums of conj(a) * b, kept apart until the end so that the loop has one shuffle.
struct product_sum {
    vector straight;
    vector crossed;

    HWY_INLINE product_sum() : straight(hn::Zero(tag())), crossed(hn::Zero(tag())) {}

    HWY_INLINE void add(vector a, vector b, vector b_swapped)
    {
        straight = hn::MulAdd(a, b, straight);
        crossed = hn::MulAdd(a, b_swapped, crossed);
    }

    HWY_INLINE vector in_pairs() const
    {
        return hn::OddEven(hn::Sub(swap_parts(crossed), crossed),
                           hn::Add(straight, swap_parts(straight)));
    }
};

sample_t dot(const sample_t* a, const sample_t* b, int count)
{
    product_sum even;
    product_sum odd;
    const auto add = [&](product_sum& sum, int at) HWY_ATTR {
        const vector value = load(b + at);
        sum.add(load_once(a + at), value, swap_parts(value));
    };
    int done = 0;
    for (; done + 2 * samples <= count; done += 2 * samples) {
        add(even, done);
        add(odd, done + samples);
    }
    if (done + samples <= count) {
        add(even, done);
        done += samples;
    }
    sample_t sum;
    store(sum_of_pairs(hn::Add(even.in_pairs(), odd.in_pairs())), &sum);
    for (; done < count; ++done) {
        sum += std::conj(a[done]) * b[done];
    }
    return sum;
}

void add_scaled(sample_t* sum, const sample_t& factor, const sample_t* term, int count)
{
    const vector real = hn::Set(tag(), factor.real());
    const vector imag = pairs(-factor.imag(), factor.imag());
    int done = 0;
    for (; done + samples <= count; done += samples) {
        const vector value = load(term + done);
        store(hn::MulAdd(swap_parts(value), imag, hn::MulAdd(value, real, load(sum + done))),
              sum + done);
    }
    for (; done < count; ++done) {
        sum[done] += factor * term[done];
    }
}

template <int Lags>
HWY_INLINE void correlate_lags(const sample_t* values, const sample_t* pattern, int count,
                               sample_t* sums)
{
    product_sum each[Lags];
    for (int k = 0; k < count; k += samples) {
        const vector value = load(values + k);
        const vector swapped = swap_parts(value);
#pragma GCC unroll 4
        for (int lag = 0; lag < Lags; ++lag) {
            each[lag].add(load_once(pattern + k - lag), value, swapped);
        }
    }
#pragma GCC unroll 4
    for (int lag = 0; lag < Lags; ++lag) {
        store(sum_of_pairs(each[lag].in_pairs()), sums + lag);
    }
}

void correlate(const sample_t* values, const sample_t* pattern, int count, int lags, sample_t* sums)
{
    int lag = 0;
    for (; lag + 4 <= lags; lag += 4) {
        correlate_lags<4>(values, pattern - lag, count, sums + lag);
    }
    for (; lag < lags; ++lag) {
        correlate_lags<1>(values, pattern - lag, count, sums + lag);
    }
}

HWY_INLINE vector product(vector a, vector b)
{
    return plus_j_times(hn::Mul(a, hn::DupEven(b)), hn::Mul(a, hn::DupOdd(b)));
}

void divide(const sample_t* a, const sample_t* b, sample_t* quotient, int count)
{
    for (int k = 0; k < count; k += samples) {
        const vector divisor = load(b + k);
        const vector squares = hn::Mul(divisor, divisor);
        store(hn::Div(product(load(a + k), hn::Mul(divisor, pairs(1, -1))),
                      hn::Add(squares, swap_parts(squares))),
              quotient + k);
    }
}

void modulate(const sample_t* input, const sample_t& dc, const sample_t* ramp,
              const sample_t& phasor, sample_t* output, int count)
{
    const vector offset = pairs(dc.real(), dc.imag());
    const sample_t factor = phasor;
    int done = 0;
    for (; done + samples <= count; done += samples) {
        store(product(hn::Sub(load(input + done), offset), times(load(ramp + done), factor)),
              output + done);
    }
    if (done < count) {
        sample_t values[samples];
        sample_t phasors[samples];
        std::copy(input + done, input + count, values);
        std::copy(ramp + done, ramp + count, phasors);
        store(product(hn::Sub(load(values), offset), times(load(phasors), factor)), values);
        std::copy_n(values, count - done, output + done);
    }
}

//! Each stretch's phasor advances in double precision, so rounding does not build up.
template <bool Multiply>
HWY_INLINE void oscillate(sample_t* values, int count, std::complex<double> start, double frequency)
{
    constexpr int stretch = 32;
    const auto step = std::polar(1.0, frequency);
    const auto double_step = step * step;
    sample_t ramp[stretch];
    std::complex<double> advance = 1;
    for (int k = 0; k < stretch; k += 2, advance *= double_step) {
        ramp[k] = sample_t(advance);
        ramp[k + 1] = sample_t(advance * step);
    }
    int done = 0;
    for (; done + stretch <= count; done += stretch, start *= advance) {
        const sample_t first(start);
#pragma GCC unroll 8
        for (int k = 0; k < stretch; k += samples) {
            const vector phasor = times(load(ramp + k), first);
            const vector value = load(values + done + k);
            store(Multiply ? product(value, phasor) : hn::Add(value, phasor), values + done + k);
        }
    }
    for (int k = 0; done + k < count; ++k) {
        const sample_t phasor = ramp[k] * sample_t(start);
        values[done + k] = Multiply ? values[done + k] * phasor : values[done + k] + phasor;
    }
}

void mix(sample_t* values, int count, std::complex<double> start, double frequency)
{
    oscillate<true>(values, count, start, frequency);
}

void add_tone(sample_t* values, int count, std::complex<double> start, double frequency)
{
    oscillate<false>(values, count, start, frequency);
}

} // namespace gr::sparse_eq::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::sparse_eq::kernels
{

HWY_EXPORT(dot);
HWY_EXPORT(add_scaled);
HWY_EXPORT(correlate);
HWY_EXPORT(divide);
HWY_EXPORT(modulate);
HWY_EXPORT(mix);
HWY_EXPORT(add_tone);

sample_t dot(const sample_t* a, const sample_t* b, int count)
{
    return HWY_DYNAMIC_DISPATCH(dot)(a, b, count);
}

void add_scaled(sample_t* sum, const sample_t& factor, const sample_t* term, int count)
{
    HWY_DYNAMIC_DISPATCH(add_scaled)(sum, factor, term, count);
}

void correlate(const sample_t* values, const sample_t* pattern, int count, int lags, sample_t* sums)
{
    HWY_DYNAMIC_DISPATCH(correlate)(values, pattern, count, lags, sums);
}

void divide(const sample_t* a, const sample_t* b, sample_t* quotient, int count)
{
    HWY_DYNAMIC_DISPATCH(divide)(a, b, quotient, count);
}

void modulate(const sample_t* input, const sample_t& dc, const sample_t* ramp,
              const sample_t& phasor, sample_t* output, int count)
{
    HWY_DYNAMIC_DISPATCH(modulate)(input, dc, ramp, phasor, output, count);
}

void mix(sample_t* values, int count, std::complex<double> start, double frequency)
{
    HWY_DYNAMIC_DISPATCH(mix)(values, count, start, frequency);
}

void add_tone(sample_t* values, int count, std::complex<double> start, double frequency)
{
    HWY_DYNAMIC_DISPATCH(add_tone)(values, count, start, frequency);
}

} // namespace gr::sparse_eq::kernels
#endif
