// SPDX-License-Identifier: GPL-3.0-or-later
// Helpers for interleaved complex floats. Highway includes this once for each target.
#if defined(SPARSE_EQ_COMPLEX_OPS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef SPARSE_EQ_COMPLEX_OPS_INL_H
#undef SPARSE_EQ_COMPLEX_OPS_INL_H
#else
#define SPARSE_EQ_COMPLEX_OPS_INL_H
#endif

#include "support/numeric.h"

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::sparse_eq::kernels::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;
using tag = hn::CappedTag<float, 16>;
using vector = hn::Vec<tag>;
//! One complex value.
using pair_tag = hn::CappedTag<float, 2>;
using pair = hn::Vec<pair_tag>;
constexpr int floats = static_cast<int>(hn::MaxLanes(tag()));
constexpr int samples = floats / 2;

template <typename Tag = tag>
HWY_INLINE hn::Vec<Tag> load(const sample_t* from)
{
    return hn::LoadU(Tag(), reinterpret_cast<const float*>(from));
}

//! Keeps the compiler from folding the load into each of its uses: unaligned loads are the limit.
HWY_INLINE vector load_once(const sample_t* from)
{
    vector value = load(from);
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX2
    asm("" : "+v"(value.raw));
#endif
    return value;
}

template <typename Vector>
HWY_INLINE void store(Vector value, sample_t* to)
{
    hn::StoreU(value, hn::DFromV<Vector>(), reinterpret_cast<float*>(to));
}

template <typename Tag = tag>
HWY_INLINE hn::Vec<Tag> pairs(float real, float imag)
{
    return hn::OddEven(hn::Set(Tag(), imag), hn::Set(Tag(), real));
}

template <typename Vector>
HWY_INLINE Vector swap_parts(Vector value)
{
    return hn::Reverse2(hn::DFromV<Vector>(), value);
}

//! The sum of all the complex values in a vector.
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

//! a + j * b
template <typename Vector>
HWY_INLINE Vector plus_j_times(Vector a, Vector b)
{
    return hn::MulAdd(swap_parts(b), pairs<hn::DFromV<Vector>>(-1, 1), a);
}

//! On each axis of a slicer's grid.
template <typename Vector>
HWY_INLINE Vector nearest_level(Vector units, Vector top)
{
    return hn::Min(hn::Max(hn::Round(units), hn::Zero(hn::DFromV<Vector>())), top);
}

HWY_INLINE vector times(vector value, sample_t factor)
{
    return plus_j_times(hn::Mul(value, hn::Set(tag(), factor.real())),
                        hn::Mul(value, hn::Set(tag(), factor.imag())));
}

} // namespace gr::sparse_eq::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
