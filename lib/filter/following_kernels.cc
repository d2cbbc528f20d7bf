// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/following_kernels.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "filter/following_kernels.cc"
#include <hwy/foreach_target.h>

#include "filter/complex_ops-inl.h"

// Each symbol waits for the phasor that the one before leaves, so the speed is set by the length of
// that chain. It stays in single precision, and in one register.

HWY_BEFORE_NAMESPACE();
namespace gr::sparse_eq::kernels::HWY_NAMESPACE
{

HWY_INLINE pair splat(float value) { return hn::Set(pair_tag(), value); }
HWY_INLINE pair conjugated(pair value) { return hn::Mul(value, pairs<pair_tag>(1, -1)); }

HWY_INLINE sample_t to_sample(pair value)
{
    sample_t result;
    store(value, &result);
    return result;
}

//! sum + early * late
HWY_INLINE pair add_product(pair sum, const sample_t& early, pair late)
{
    const pair crossed = hn::Mul(splat(early.imag()), pairs<pair_tag>(-1, 1));
    return hn::MulAdd(swap_parts(late), crossed, hn::MulAdd(late, splat(early.real()), sum));
}

//! phasor * exp(-j angle), to the fourth order. A sum keeps angles that a product would round away.
HWY_INLINE pair turned_back(pair phasor, pair angle)
{
    const pair quadrature = conjugated(swap_parts(phasor));
    const pair square = hn::Mul(angle, angle);
    const pair higher = hn::MulAdd(
        square, hn::Mul(phasor, splat(1.0F / 24)),
        hn::MulAdd(angle, hn::Mul(quadrature, splat(-1.0F / 6)), hn::Mul(phasor, splat(-0.5F))));
    return hn::MulAdd(square, higher, hn::MulAdd(angle, quadrature, phasor));
}

HWY_INLINE pair decided(const symbol_rule& rule, int stream, pair soft)
{
    if (rule.known != nullptr) {
        return load<pair_tag>(rule.known + stream);
    }
    const slicer& constellation = *rule.constellation;
    if (!constellation.is_grid) {
        const sample_t point = constellation.search(to_sample(soft));
        return pairs<pair_tag>(point.real(), point.imag());
    }
    const pair centre = load<pair_tag>(&constellation.centre);
    const pair step = splat(constellation.step);
    const pair level = nearest_level(hn::MulAdd(soft, splat(1 / constellation.step), centre),
                                     load<pair_tag>(&constellation.top));
    return hn::Mul(hn::Sub(level, centre), step);
}

//! `Simple` is one stream with strictly linear taps.
template <bool Simple>
HWY_NOINLINE bool follow(const following_job& job, symbol_loop* loop, int count)
{
    const pair_tag d;
    const decision_job& stage = job.decisions;
    const int streams = Simple ? 1 : stage.streams;
    const pair step = splat(stage.constellation->step);
    const pair per_step = splat(1 / stage.constellation->step);
    const sample_t centre = stage.constellation->centre;
    const bool is_proper = Simple || job.detectors == nullptr;
    symbol_loop state = loop != nullptr ? *loop : symbol_loop{};
    const pair loop_gain = splat(static_cast<float>(state.angle_per_lead()));
    pair phasor = pairs<pair_tag>(static_cast<float>(state.phasor.real()),
                                  static_cast<float>(state.phasor.imag()));
    sample_t distant[Simple ? 1 : limits::ports][echo_group];
    float error_left = job.error_limit;
    for (int k = 0; k < count; ++k) {
        for (int t = 0; k % echo_group == 0 && t < streams; ++t) {
            kernels::distant_echoes(stage.feedback[t], stage.decisions + k, distant[t]);
        }
        if (loop == nullptr) {
            phasor = load<pair_tag>(job.phasors + k);
        }
        pair lead = hn::Zero(d);
        for (int t = 0; t < streams; ++t) {
            const stream_feedback& feedback = stage.feedback[t];
            sample_t* const decision = stage.decisions + std::ptrdiff_t{t} * stage.stride + k;
            pair by_real = hn::Add(hn::Sub(load<pair_tag>(&centre), load<pair_tag>(&feedback.bias)),
                                   load<pair_tag>(&distant[t][k % echo_group]));
            pair by_imag = hn::Zero(d);
            for (auto tap = feedback.older.begin() + feedback.distant; tap != feedback.older.end();
                 ++tap) {
                const pair past = load<pair_tag>(stage.decisions + k + tap->offset);
                by_real = hn::MulAdd(past, splat(tap->weight.real()), by_real);
                by_imag = hn::MulAdd(past, splat(tap->weight.imag()), by_imag);
            }
            pair echoes = add_product(plus_j_times(by_real, by_imag), feedback.newest,
                                      load<pair_tag>(decision - 1));
            pair rotated = add_product(hn::Zero(d), stage.filtered[t][k], phasor);
            pair tangent = hn::OddEven(rotated, hn::Zero(d));
            if (!Simple && job.conjugate[t] != nullptr) {
                const pair image =
                    conjugated(add_product(hn::Zero(d), job.conjugate[t][k], phasor));
                tangent = hn::Sub(rotated, image);
                store(tangent, job.tangents[t] + k);
                rotated = hn::Add(rotated, image);
                for (const feedback_tap& tap : feedback.conjugate) {
                    const pair past = hn::Sub(load<pair_tag>(stage.decisions + k + tap.offset),
                                              load<pair_tag>(&centre));
                    echoes = add_product(echoes, tap.weight, conjugated(past));
                }
            }
            const pair soft = hn::NegMulAdd(step, echoes, rotated);
            const pair symbol = decided(job.rules[k], t, soft);
            const pair error = hn::Sub(soft, symbol);
            store(rotated, job.rotated[t] + k);
            store(soft, stage.soft[t] + k);
            store(hn::MulAdd(symbol, per_step, load<pair_tag>(&centre)), decision);

            pair squares = hn::Mul(error, error);
            pair own_lead;
            if (is_proper) {
                const float weight = job.lead_weights[t];
                const pair parts =
                    hn::Mul(error, hn::Mul(swap_parts(rotated), pairs<pair_tag>(-weight, weight)));
                own_lead = hn::Add(parts, swap_parts(parts));
                squares = hn::Add(squares, swap_parts(squares));
            } else {
                own_lead = splat(job.lead_weights[t] * job.detectors[t].lead(to_sample(rotated),
                                                                             to_sample(tangent),
                                                                             to_sample(error)));
            }
            lead = Simple ? own_lead : hn::Add(lead, own_lead);
            error_left -= job.error_weights[t] * hn::GetLane(squares);
        }
        if (error_left < 0) {
            return false;
        }
        if (loop != nullptr) {
            store(phasor, job.phasors + k);
            // A spike, or a NaN, must not throw the loop.
            if (HWY_UNLIKELY(!(std::abs(hn::GetLane(lead)) < 1.5F))) {
                lead = hn::Zero(d);
            }
            const pair angle =
                hn::MulAdd(lead, loop_gain, splat(static_cast<float>(state.frequency)));
            phasor = turned_back(phasor, angle);
            state.record(hn::GetLane(lead), hn::GetLane(angle));
        }
    }
    if (loop != nullptr) {
        state.phasor = to_sample(phasor);
        *loop = state;
    }
    return true;
}

bool decide_following(const following_job& job, symbol_loop* loop, int count)
{
    return job.decisions.streams == 1 && job.detectors == nullptr ? follow<true>(job, loop, count)
                                                                  : follow<false>(job, loop, count);
}

} // namespace gr::sparse_eq::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::sparse_eq::kernels
{

HWY_EXPORT(decide_following);

bool decide_following(const following_job& job, symbol_loop* loop, int count)
{
    return HWY_DYNAMIC_DISPATCH(decide_following)(job, loop, count);
}

} // namespace gr::sparse_eq::kernels
#endif
