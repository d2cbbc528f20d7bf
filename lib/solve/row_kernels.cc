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
    complex_vector sums[Width];
    for (int v = 0; v < Width; ++v) {
        sums[v] = load(target, at + v * lanes);
    }
    for (int i = 0; i < count; ++i) {
        const complex_vector factor = broadcast(factors[i]);
        for (int v = 0; v < Width; ++v) {
            sums[v] = minus_product(sums[v], factor, load(table.row(i), at + v * lanes));
        }
    }
    for (int v = 0; v < Width; ++v) {
        store(sums[v], target, at + v * lanes);
    }
}

void subtract_combination(view target, view table, const complex_t* factors, int count, int length)
{
    int at = 0;
    for (; at + 4 * lanes <= length; at += 4 * lanes) {
        combine_tile<4>(target, table, factors, count, at);
    }
    for (; at < length; at += lanes) {
        combine_tile<1>(target, table, factors, count, at);
    }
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
