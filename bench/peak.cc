// SPDX-License-Identifier: GPL-3.0-or-later
#include "peak.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "peak.cc"
#include <hwy/foreach_target.h>

#include "filter/complex_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::sparse_eq::kernels::HWY_NAMESPACE
{

long run_multiply_adds()
{
    constexpr int chains = 12;
    constexpr int steps = 10000;
    volatile float unknown = 0.5F;
    const vector half = hn::Set(tag(), unknown);
    vector sums[chains];
    for (vector& sum : sums) {
        sum = hn::Set(tag(), unknown);
    }
    for (int step = 0; step < steps; ++step) {
#pragma GCC unroll 12
        for (vector& sum : sums) {
            sum = hn::MulAdd(sum, half, half);
        }
    }
#pragma GCC unroll 12
    for (const vector& sum : sums) {
        unknown = hn::GetLane(hn::SumOfLanes(tag(), sum));
    }
    return long{chains} * steps * floats;
}

} // namespace gr::sparse_eq::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::sparse_eq::kernels
{
HWY_EXPORT(run_multiply_adds);
}

long gr::sparse_eq::bench::run_multiply_adds()
{
    using namespace kernels;
    return HWY_DYNAMIC_DISPATCH(run_multiply_adds)();
}
#endif
