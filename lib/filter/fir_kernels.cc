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
constexpr int widest_tile = floats == 16 || HWY_ARCH_ARM_A64 ? 12 : 6;
//! A vector as wide as a cache line straddles two at nearly every load, which then sets the pace.
constexpr bool shares_loads = floats == 16;

// The vectors run across time: one tap is broadcast into many outputs. Products with the tap's real
// and imaginary parts stay apart until the end, so the loop has no shuffle.
template <int Width>
struct tile {
    vector by_real[Width];
    vector by_imag[Width];

    HWY_INLINE void add(int v, vector value, sample_t weight)
    {
        by_real[v] = hn::MulAdd(value, hn::Set(tag(), weight.real()), by_real[v]);
        by_imag[v] = hn::MulAdd(value, hn::Set(tag(), weight.imag()), by_imag[v]);
    }

    HWY_INLINE void add_one(const sample_t* window, sample_t weight)
    {
#pragma GCC unroll 16
        for (int v = 0; v < Width; ++v) {
            add(v, load_once(window + v * samples), weight);
        }
    }

    //! Two taps that lie a whole number of vectors apart share most of their loads. Takes such
    //! pairs from the front, nearest first, and returns the first tap that is left.
    template <int Apart>
    HWY_INLINE const tap* add_pairs(const sample_t* input, const tap* next, const tap* end)
    {
        for (; end - next > 1 && next[1].offset - next->offset == Apart * samples; next += 2) {
            const sample_t* const window = input + next->offset;
            const sample_t first = next[0].weight;
            const sample_t second = next[1].weight;
#pragma GCC unroll 24
            for (int v = 0; v < Width + Apart; ++v) {
                const vector value = load_once(window + v * samples);
                if (v < Width) {
                    add(v, value, first);
                }
                if (v >= Apart) {
                    add(v - Apart, value, second);
                }
            }
        }
        if constexpr (Apart < Width * 2 / 3) {
            return add_pairs<Apart + 1>(input, next, end);
        }
        return next;
    }
};

template <int Width>
HWY_INLINE void fir_tile(const sample_t* input, const tap* taps, int tap_count, sample_t* output)
{
    tile<Width> sums;
#pragma GCC unroll 16
    for (int v = 0; v < Width; ++v) {
        sums.by_real[v] = sums.by_imag[v] = hn::Zero(tag());
    }
    const tap* const end = taps + tap_count;
    if constexpr (shares_loads && Width > 1) {
        taps = sums.template add_pairs<1>(input, taps, end);
    }
    for (; taps != end; ++taps) {
        sums.add_one(input + taps->offset, taps->weight);
    }
#pragma GCC unroll 16
    for (int v = 0; v < Width; ++v) {
        store(plus_j_times(sums.by_real[v], sums.by_imag[v]), output + v * samples);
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

void split_phases(const sample_t* input, int sps, sample_t* branches, int branch_stride, int count)
{
    const hn::Repartition<std::uint64_t, tag> whole;
    int done = 0;
    for (; sps == 1 && done + samples <= count; done += samples) {
        store(load_sanitized(input + done), branches + done);
    }
    for (; sps == 2 && done + samples <= count; done += samples) {
        const auto early = hn::BitCast(whole, load_sanitized(input + 2 * done));
        const auto late = hn::BitCast(whole, load_sanitized(input + 2 * done + samples));
        store(hn::BitCast(tag(), hn::ConcatEven(whole, late, early)), branches + done);
        store(hn::BitCast(tag(), hn::ConcatOdd(whole, late, early)),
              branches + branch_stride + done);
    }
    for (; done < count; ++done) {
        for (int phase = 0; phase < sps; ++phase) {
            branches[phase * branch_stride + done] = sanitized(input[done * sps + phase]);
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

void order_for_speed(std::vector<tap>& taps)
{
    constexpr std::ptrdiff_t vector_samples = 8;
    constexpr std::ptrdiff_t unpaired = 9 * vector_samples;
    const auto rank = [](const tap& each) {
        return std::pair(each.offset & (vector_samples - 1), each.offset);
    };
    std::sort(taps.begin(), taps.end(),
              [&](const tap& a, const tap& b) { return rank(a) < rank(b); });

    std::vector<std::pair<std::ptrdiff_t, tap>> by_distance;
    by_distance.reserve(taps.size());
    for (std::size_t i = 0; i < taps.size(); ++i) {
        const auto distance = i + 1 < taps.size() ? taps[i + 1].offset - taps[i].offset : unpaired;
        const bool pairs = distance % vector_samples == 0 && distance < unpaired;
        by_distance.emplace_back(pairs ? distance : unpaired, taps[i]);
        if (pairs) {
            by_distance.emplace_back(distance, taps[++i]);
        }
    }
    std::stable_sort(by_distance.begin(), by_distance.end(),
                     [](const auto& a, const auto& b) { return a.first < b.first; });
    std::transform(by_distance.begin(), by_distance.end(), taps.begin(),
                   [](const auto& entry) { return entry.second; });
}

void split_phases(const sample_t* input, int sps, sample_t* branches, int branch_stride, int count)
{
    HWY_DYNAMIC_DISPATCH(split_phases)(input, sps, branches, branch_stride, count);
}

void multiply_spectra(const sample_t* a, const sample_t* b, sample_t* sum, int count,
                      bool accumulate)
{
    HWY_DYNAMIC_DISPATCH(multiply_spectra)(a, b, sum, count, accumulate);
}

int vector_width() { return HWY_DYNAMIC_DISPATCH(vector_width)(); }

} // namespace gr::sparse_eq::kernels
#endif
