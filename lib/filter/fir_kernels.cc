// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/fir_kernels.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "filter/fir_kernels.cc"
#include <hwy/foreach_target.h>

#include "filter/complex_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::sparse_eq::kernels::HWY_NAMESPACE
{

//! Vectors of outputs held at once, at two registers each.
constexpr int widest_tile = HWY_TARGET <= HWY_AVX3 || HWY_ARCH_ARM_A64 ? 12 : 6;

// The vectors run across time: one tap is broadcast into many outputs. Products with the tap's real
// and imaginary parts stay apart until the end, so the loop has no shuffle.
template <int Width>
HWY_INLINE void fir_tile(const sample_t* input, const tap* taps, int tap_count, sample_t* output)
{
    vector by_real[Width];
    vector by_imag[Width];
#pragma GCC unroll 16
    for (int v = 0; v < Width; ++v) {
        by_real[v] = by_imag[v] = hn::Zero(tag());
    }
    for (const tap* next = taps; next != taps + tap_count; ++next) {
        const sample_t* const window = input + next->offset;
        const vector real = hn::Set(tag(), next->weight.real());
        const vector imag = hn::Set(tag(), next->weight.imag());
#pragma GCC unroll 16
        for (int v = 0; v < Width; ++v) {
            const vector value = load_once(window + v * samples);
            by_real[v] = hn::MulAdd(value, real, by_real[v]);
            by_imag[v] = hn::MulAdd(value, imag, by_imag[v]);
        }
    }
#pragma GCC unroll 16
    for (int v = 0; v < Width; ++v) {
        store(plus_j_times(by_real[v], by_imag[v]), output + v * samples);
    }
}

void sparse_fir(const sample_t* input, const tap* taps, int tap_count, sample_t* output, int count)
{
    int done = 0;
    for (; done + widest_tile * samples <= count; done += widest_tile * samples) {
        fir_tile<widest_tile>(input + done, taps, tap_count, output + done);
    }
    for (; done + 4 * samples <= count; done += 4 * samples) {
        fir_tile<4>(input + done, taps, tap_count, output + done);
    }
    for (; done < count; done += samples) {
        sample_t last[samples];
        fir_tile<1>(input + done, taps, tap_count, last);
        std::copy_n(last, std::min(samples, count - done), output + done);
    }
}

HWY_INLINE vector load_sanitized(const sample_t* from)
{
    const vector value = load(from);
    return hn::IfThenElseZero(hn::Lt(hn::Abs(value), hn::Set(tag(), largest_sample)), value);
}

void split_phases(const sample_t* input, int sps, sample_t* lanes, int lane_stride, int count)
{
    const hn::Repartition<std::uint64_t, tag> whole;
    int done = 0;
    for (; sps == 1 && done + samples <= count; done += samples) {
        store(load_sanitized(input + done), lanes + done);
    }
    for (; sps == 2 && done + samples <= count; done += samples) {
        const auto early = hn::BitCast(whole, load_sanitized(input + 2 * done));
        const auto late = hn::BitCast(whole, load_sanitized(input + 2 * done + samples));
        store(hn::BitCast(tag(), hn::ConcatEven(whole, late, early)), lanes + done);
        store(hn::BitCast(tag(), hn::ConcatOdd(whole, late, early)), lanes + lane_stride + done);
    }
    for (; done < count; ++done) {
        for (int phase = 0; phase < sps; ++phase) {
            lanes[phase * lane_stride + done] = sanitized(input[done * sps + phase]);
        }
    }
}

void multiply_spectra(const sample_t* a, const sample_t* b, sample_t* sum, int count,
                      bool accumulate)
{
    for (int i = 0; i < count; i += samples) {
        const vector left = load(a + i);
        const vector right = load(b + i);
        const vector before = accumulate ? load(sum + i) : hn::Zero(tag());
        store(plus_j_times(hn::MulAdd(left, hn::DupEven(right), before),
                           hn::Mul(left, hn::DupOdd(right))),
              sum + i);
    }
}

int vector_width() { return floats; }

} // namespace gr::sparse_eq::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::sparse_eq::kernels
{

HWY_EXPORT(sparse_fir);
HWY_EXPORT(split_phases);
HWY_EXPORT(multiply_spectra);
HWY_EXPORT(vector_width);

void sparse_fir(const sample_t* input, const tap* taps, int tap_count, sample_t* output, int count)
{
    HWY_DYNAMIC_DISPATCH(sparse_fir)(input, taps, tap_count, output, count);
}

void split_phases(const sample_t* input, int sps, sample_t* lanes, int lane_stride, int count)
{
    HWY_DYNAMIC_DISPATCH(split_phases)(input, sps, lanes, lane_stride, count);
}

void multiply_spectra(const sample_t* a, const sample_t* b, sample_t* sum, int count,
                      bool accumulate)
{
    HWY_DYNAMIC_DISPATCH(multiply_spectra)(a, b, sum, count, accumulate);
}

int vector_width() { return HWY_DYNAMIC_DISPATCH(vector_width)(); }

} // namespace gr::sparse_eq::kernels
#endif
