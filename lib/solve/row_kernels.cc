// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/row_kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "solve/row_kernels.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::sparse_eq::rows::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;
using tag = hn::CappedTag<double, granule>;
using vector = hn::Vec<tag>;
constexpr int lanes = static_cast<int>(hn::MaxLanes(tag()));

struct complex_vector {
    vector real, imag;
};

HWY_INLINE complex_vector load(view from, int at)
{
    return {hn::LoadU(tag(), from.real + at), hn::LoadU(tag(), from.imag + at)};
}

HWY_INLINE void store(const complex_vector& value, view to, int at)
{
    hn::StoreU(value.real, tag(), to.real + at);
    hn::StoreU(value.imag, tag(), to.imag + at);
}

HWY_INLINE complex_vector broadcast(complex_t value)
{
    return {hn::Set(tag(), value.real()), hn::Set(tag(), value.imag())};
}

HWY_INLINE vector norm(const complex_vector& value)
{
    return hn::MulAdd(value.real, value.real, hn::Mul(value.imag, value.imag));
}

//! from - a * b
HWY_INLINE complex_vector minus_product(const complex_vector& from, const complex_vector& a,
                                        const complex_vector& b)
{
    return {hn::MulAdd(a.imag, b.imag, hn::NegMulAdd(a.real, b.real, from.real)),
            hn::NegMulAdd(a.imag, b.real, hn::NegMulAdd(a.real, b.imag, from.imag))};
}

HWY_INLINE complex_vector conjugate(const complex_vector& value)
{
    return {value.real, hn::Neg(value.imag)};
}

template <int Width>
HWY_INLINE void combine_tile(view target, view table, const complex_t* factors, int count, int at)
{
    // Products with the factor's two parts are summed apart, which halves the chain of
    // dependencies.
    complex_vector by_real[Width];
    complex_vector by_imag[Width];
#pragma GCC unroll 8
    for (int v = 0; v < Width; ++v) {
        by_real[v] = load(target, at + v * lanes);
        by_imag[v] = broadcast(0);
    }
    for (int i = 0; i < count; ++i) {
        if (factors[i] == 0.0) {
            continue;
        }
        const complex_vector factor = broadcast(factors[i]);
#pragma GCC unroll 8
        for (int v = 0; v < Width; ++v) {
            const complex_vector entry = load(table.row(i), at + v * lanes);
            by_real[v] = {hn::NegMulAdd(factor.real, entry.real, by_real[v].real),
                          hn::NegMulAdd(factor.real, entry.imag, by_real[v].imag)};
            by_imag[v] = {hn::MulAdd(factor.imag, entry.imag, by_imag[v].real),
                          hn::NegMulAdd(factor.imag, entry.real, by_imag[v].imag)};
        }
    }
#pragma GCC unroll 8
    for (int v = 0; v < Width; ++v) {
        store(
            {hn::Add(by_real[v].real, by_imag[v].real), hn::Add(by_real[v].imag, by_imag[v].imag)},
            target, at + v * lanes);
    }
}

template <int Width>
HWY_INLINE void combine_from(view target, view table, const complex_t* factors, int count, int at,
                             int length)
{
    for (; at + Width * lanes <= length; at += Width * lanes) {
        combine_tile<Width>(target, table, factors, count, at);
    }
    if constexpr (Width > 1) {
        combine_from<Width - 1>(target, table, factors, count, at, length);
    }
}

void subtract_combination(view target, view table, const complex_t* factors, int count, int length)
{
    combine_from<lanes == 8 ? 6 : 2>(target, table, factors, count, 0, length);
}

void subtract_outer(view table, view source, const complex_t* factors, int count, int length)
{
    for (int i = 0; i < count; ++i) {
        const complex_vector factor = broadcast(factors[i]);
        const view row = table.row(i);
        for (int at = 0; at < length; at += lanes) {
            store(minus_product(load(row, at), factor, load(source, at)), row, at);
        }
    }
}

void eliminate(double* energy, view correlation, view row, double pivot, complex_t factor,
               int length)
{
    const vector scale = hn::Set(tag(), 1 / pivot);
    const complex_vector step = broadcast(factor);
    for (int at = 0; at < length; at += lanes) {
        const complex_vector entry = load(row, at);
        hn::StoreU(hn::NegMulAdd(norm(entry), scale, hn::LoadU(tag(), energy + at)), tag(),
                   energy + at);
        store(minus_product(load(correlation, at), conjugate(entry), step), correlation, at);
    }
}

complex_t dot(const complex_t* a, const complex_t* b, int count)
{
    const auto at = [](const complex_t* values) {
        return hn::LoadU(tag(), reinterpret_cast<const double*>(values));
    };
    vector straight[2] = {hn::Zero(tag()), hn::Zero(tag())};
    vector crossed[2] = {hn::Zero(tag()), hn::Zero(tag())};
    int done = 0;
    for (; done + lanes <= count; done += lanes) {
        for (int half = 0; half < 2; ++half) {
            const vector left = at(a + done + half * lanes / 2);
            const vector right = at(b + done + half * lanes / 2);
            straight[half] = hn::MulAdd(left, right, straight[half]);
            crossed[half] = hn::MulAdd(left, hn::Reverse2(tag(), right), crossed[half]);
        }
    }
    const vector products = hn::Add(crossed[0], crossed[1]);
    complex_t sum(hn::GetLane(hn::SumOfLanes(tag(), hn::Add(straight[0], straight[1]))),
                  hn::GetLane(hn::SumOfLanes(tag(), hn::OddEven(hn::Neg(products), products))));
    for (; done < count; ++done) {
        sum += std::conj(a[done]) * b[done];
    }
    return sum;
}

void add_scaled(complex_t* sum, complex_t factor, const complex_t* term, int count)
{
    const vector real = hn::Set(tag(), factor.real());
    const vector imag = hn::OddEven(hn::Set(tag(), factor.imag()), hn::Set(tag(), -factor.imag()));
    int done = 0;
    for (; done + lanes / 2 <= count; done += lanes / 2) {
        auto* const place = reinterpret_cast<double*>(sum + done);
        const vector value = hn::LoadU(tag(), reinterpret_cast<const double*>(term + done));
        hn::StoreU(hn::MulAdd(hn::Reverse2(tag(), value), imag,
                              hn::MulAdd(value, real, hn::LoadU(tag(), place))),
                   tag(), place);
    }
    for (; done < count; ++done) {
        sum[done] += factor * term[done];
    }
}

//! Divides only in the rare vectors that hold a new best.
HWY_INLINE void keep_best(best_entry& best, vector power, vector energy, vector least, int at)
{
    const auto better =
        hn::And(hn::Gt(energy, least), hn::Gt(power, hn::Mul(energy, hn::Set(tag(), best.value))));
    if (HWY_LIKELY(hn::AllFalse(tag(), better))) {
        return;
    }
    double gains[lanes];
    hn::StoreU(hn::IfThenElseZero(better, hn::Div(power, energy)), tag(), gains);
    for (int lane = 0; lane < lanes; ++lane) {
        if (gains[lane] > best.value) {
            best = {at + lane, gains[lane]};
        }
    }
}

best_entry best_gain(const double* energy, view correlation, const double* open,
                     const double* least_energy, int length)
{
    best_entry best;
    for (int at = 0; at < length; at += lanes) {
        keep_best(best, hn::Mul(norm(load(correlation, at)), hn::LoadU(tag(), open + at)),
                  hn::LoadU(tag(), energy + at), hn::LoadU(tag(), least_energy + at), at);
    }
    return best;
}

best_entry best_gain_after(const double* energy, view correlation, const double* open,
                           const double* least_energy, view row, double pivot, complex_t factor,
                           double bar, int length)
{
    const vector scale = hn::Set(tag(), 1 / pivot);
    const complex_vector step = broadcast(factor);
    best_entry best{-1, bar};
    for (int at = 0; at < length; at += lanes) {
        const complex_vector entry = load(row, at);
        const vector power = norm(minus_product(load(correlation, at), conjugate(entry), step));
        keep_best(best, hn::Mul(power, hn::LoadU(tag(), open + at)),
                  hn::NegMulAdd(norm(entry), scale, hn::LoadU(tag(), energy + at)),
                  hn::LoadU(tag(), least_energy + at), at);
    }
    return best;
}

} // namespace gr::sparse_eq::rows::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::sparse_eq::rows
{

HWY_EXPORT(subtract_combination);
HWY_EXPORT(subtract_outer);
HWY_EXPORT(eliminate);
HWY_EXPORT(best_gain);
HWY_EXPORT(best_gain_after);
HWY_EXPORT(dot);
HWY_EXPORT(add_scaled);

void add_scaled(complex_t* sum, complex_t factor, const complex_t* term, int count)
{
    HWY_DYNAMIC_DISPATCH(add_scaled)(sum, factor, term, count);
}

complex_t dot(const complex_t* a, const complex_t* b, int count)
{
    return HWY_DYNAMIC_DISPATCH(dot)(a, b, count);
}

void subtract_combination(view target, view table, const complex_t* factors, int count, int length)
{
    HWY_DYNAMIC_DISPATCH(subtract_combination)(target, table, factors, count, length);
}

void subtract_outer(view table, view source, const complex_t* factors, int count, int length)
{
    HWY_DYNAMIC_DISPATCH(subtract_outer)(table, source, factors, count, length);
}

void eliminate(double* energy, view correlation, view row, double pivot, complex_t factor,
               int length)
{
    HWY_DYNAMIC_DISPATCH(eliminate)(energy, correlation, row, pivot, factor, length);
}

best_entry best_gain(const double* energy, view correlation, const double* open,
                     const double* least_energy, int length)
{
    return HWY_DYNAMIC_DISPATCH(best_gain)(energy, correlation, open, least_energy, length);
}

best_entry best_gain_after(const double* energy, view correlation, const double* open,
                           const double* least_energy, view row, double pivot, complex_t factor,
                           double bar, int length)
{
    return HWY_DYNAMIC_DISPATCH(best_gain_after)(energy, correlation, open, least_energy, row,
                                                 pivot, factor, bar, length);
}

} // namespace gr::sparse_eq::rows
#endif
