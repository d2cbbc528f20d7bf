// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/feedback_kernels.h"

#include <algorithm>
#include <limits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "filter/feedback_kernels.cc"
#include <hwy/foreach_target.h>

#include "filter/complex_ops-inl.h"

// The serial loop holds one complex value in a vector, and the lanes hold one part of many. Both do
// the same operations in the same order on each number, which is what makes their bits equal.

HWY_BEFORE_NAMESPACE();
namespace gr::sparse_eq::kernels::HWY_NAMESPACE
{

//! The point with the largest Re(soft * conj(point)) - |point|^2 / 2.
template <typename Vector>
HWY_INLINE void nearest_point(const slicer& constellation, Vector& real, Vector& imag)
{
    const hn::DFromV<Vector> d;
    Vector best = hn::Set(d, std::numeric_limits<float>::lowest());
    Vector best_real = hn::Zero(d);
    Vector best_imag = hn::Zero(d);
    for (std::size_t i = 0; i < constellation.points.size(); ++i) {
        const Vector point_real = hn::Set(d, constellation.points[i].real());
        const Vector point_imag = hn::Set(d, constellation.points[i].imag());
        const Vector score = hn::MulAdd(
            real, point_real, hn::MulAdd(imag, point_imag, hn::Set(d, constellation.offsets[i])));
        const auto better = hn::Gt(score, best);
        best = hn::IfThenElse(better, score, best);
        best_real = hn::IfThenElse(better, point_real, best_real);
        best_imag = hn::IfThenElse(better, point_imag, best_imag);
    }
    real = best_real;
    imag = best_imag;
}

//! What the first `taps` leave of a group of symbols, with the products by the weights' real and
//! imaginary parts still apart.
struct group_sums {
    static constexpr int width = echo_group / samples;

    vector by_real[width];
    vector by_imag[width];

    HWY_INLINE void subtract(const stream_feedback& feedback, int taps, const sample_t* decisions)
    {
        for (const feedback_tap* tap = feedback.older.data(); taps > 0; --taps, ++tap) {
#pragma GCC unroll 8
            for (int v = 0; v < width; ++v) {
                const vector past = load_once(decisions + tap->offset + v * samples);
                by_real[v] = hn::NegMulAdd(past, hn::Set(tag(), tap->weight.real()), by_real[v]);
                by_imag[v] = hn::NegMulAdd(past, hn::Set(tag(), tap->weight.imag()), by_imag[v]);
            }
        }
    }

    HWY_INLINE void start(const decision_job& job, int stream, int first, int taps)
    {
        const stream_feedback& feedback = job.feedback[stream];
#pragma GCC unroll 8
        for (int v = 0; v < width; ++v) {
            by_real[v] = hn::MulAdd(load(job.filtered[stream] + first + v * samples),
                                    hn::Set(tag(), 1 / job.constellation->step),
                                    pairs(feedback.bias.real(), feedback.bias.imag()));
            by_imag[v] = hn::Zero(tag());
        }
        subtract(feedback, taps, job.decisions + first);
    }
};

void distant_echoes(const stream_feedback& feedback, const sample_t* decisions, sample_t* sums)
{
    group_sums group;
    for (int v = 0; v < group_sums::width; ++v) {
        group.by_real[v] = group.by_imag[v] = hn::Zero(tag());
    }
    group.subtract(feedback, feedback.distant, decisions);
    for (int v = 0; v < group_sums::width; ++v) {
        store(hn::Neg(plus_j_times(group.by_real[v], group.by_imag[v])), sums + v * samples);
    }
}

template <typename Vector>
HWY_INLINE Vector less_newest(Vector by_real, Vector by_imag, Vector previous, sample_t weight)
{
    using whole = hn::DFromV<Vector>;
    return hn::NegMulAdd(
        swap_parts(previous), pairs<whole>(-weight.imag(), weight.imag()),
        hn::NegMulAdd(previous, hn::Set(whole(), weight.real()), plus_j_times(by_real, by_imag)));
}

enum class source { grid, points, known };

//! With `Grouped`, the symbols must be whole groups.
template <source Source, bool OneStream, bool Grouped>
HWY_NOINLINE void serial_loop(const decision_job& job, int first, int end)
{
    const pair_tag d;
    const slicer& constellation = *job.constellation;
    const pair step = hn::Set(d, constellation.step);
    const pair per_step = hn::Set(d, 1 / constellation.step);
    const pair centre = load<pair_tag>(&constellation.centre);
    const pair top = load<pair_tag>(&constellation.top);
    const int streams = OneStream ? 1 : job.streams;
    const decision_job local = job;
    pair previous = load<pair_tag>(local.decisions + first - 1);
    HWY_ALIGN float begun[Grouped && !OneStream ? limits::ports : 1][2][2 * echo_group];

    for (int k = first; k < end; ++k) {
        const int place = (k - first) % echo_group;
        for (int t = 0; Grouped && place == 0 && t < streams; ++t) {
            group_sums group;
            group.start(local, t, k, local.feedback[t].distant);
            for (int v = 0; v < group_sums::width; ++v) {
                hn::Store(group.by_real[v], tag(), begun[t][0] + v * floats);
                hn::Store(group.by_imag[v], tag(), begun[t][1] + v * floats);
            }
        }
        for (int t = 0; t < streams; ++t) {
            const stream_feedback& feedback = local.feedback[t];
            sample_t* const decision = local.decisions + std::ptrdiff_t{t} * local.stride + k;
            pair by_real = Grouped ? hn::LoadU(d, begun[t][0] + 2 * place)
                                   : hn::MulAdd(load<pair_tag>(local.filtered[t] + k), per_step,
                                                load<pair_tag>(&feedback.bias));
            pair by_imag = Grouped ? hn::LoadU(d, begun[t][1] + 2 * place) : hn::Zero(d);
            for (auto tap = feedback.older.begin() + (Grouped ? feedback.distant : 0);
                 tap != feedback.older.end(); ++tap) {
                const pair past = load<pair_tag>(local.decisions + k + tap->offset);
                by_real = hn::NegMulAdd(past, hn::Set(d, tap->weight.real()), by_real);
                by_imag = hn::NegMulAdd(past, hn::Set(d, tap->weight.imag()), by_imag);
            }
            if (!OneStream) {
                previous = load<pair_tag>(decision - 1);
            }
            const pair units = less_newest(by_real, by_imag, previous, feedback.newest);
            store(hn::Mul(hn::Sub(units, centre), step), local.soft[t] + k);

            if (Source == source::grid) {
                previous = nearest_level(units, top);
            } else if (Source == source::known) {
                previous =
                    hn::MulAdd(load<pair_tag>(local.known + k * streams + t), per_step, centre);
            } else {
                pair real = hn::DupEven(units);
                pair imag = hn::DupOdd(units);
                nearest_point(constellation, real, imag);
                previous = hn::OddEven(imag, real);
            }
            store(previous, decision);
        }
    }
}

//! Known symbols wait for no decision at all. They must be whole groups.
void feed_back_known(const decision_job& job, int count)
{
    const slicer& constellation = *job.constellation;
    const pair per_step = hn::Set(pair_tag(), 1 / constellation.step);
    const vector centre = pairs(constellation.centre.real(), constellation.centre.imag());
    for (int t = 0; t < job.streams; ++t) {
        for (int k = 0; k < count; ++k) {
            store(hn::MulAdd(load<pair_tag>(job.known + k * job.streams + t), per_step,
                             load<pair_tag>(&constellation.centre)),
                  job.decisions + t * job.stride + k);
        }
    }
    for (int t = 0; t < job.streams; ++t) {
        const stream_feedback& feedback = job.feedback[t];
        for (int k = 0; k < count; k += echo_group) {
            group_sums group;
            group.start(job, t, k, static_cast<int>(feedback.older.size()));
            for (int v = 0, at = k; v < group_sums::width; ++v, at += samples) {
                const vector units =
                    less_newest(group.by_real[v], group.by_imag[v],
                                load(job.decisions + t * job.stride + at - 1), feedback.newest);
                store(hn::Mul(hn::Sub(units, centre), hn::Set(tag(), constellation.step)),
                      job.soft[t] + at);
            }
        }
    }
}

template <source Source, bool OneStream>
void decide_in_groups(const decision_job& job, int count)
{
    constexpr int worth_a_group = 4; // taps
    const int grouped = job.feedback->distant >= worth_a_group ? count - count % echo_group : 0;
    if (grouped > 0) {
        serial_loop<Source, OneStream, true>(job, 0, grouped);
    }
    if (grouped < count) {
        serial_loop<Source, OneStream, false>(job, grouped, count);
    }
}

void decide_serially(const decision_job& job, int count)
{
    if (job.known != nullptr) {
        const int grouped = count - count % echo_group;
        feed_back_known(job, grouped);
        serial_loop<source::known, false, false>(job, grouped, count);
    } else if (!job.constellation->is_grid) {
        decide_in_groups<source::points, false>(job, count);
    } else if (job.streams == 1) {
        decide_in_groups<source::grid, true>(job, count);
    } else {
        decide_in_groups<source::grid, false>(job, count);
    }
}

//! A vector's width of segments by as many floats: real and imaginary parts of `samples` steps.
using tile = std::array<vector, floats>;

HWY_INLINE void transpose(tile& rows)
{
#pragma GCC unroll 4
    for (int span = 1; span < floats; span *= 2) {
        tile next;
#pragma GCC unroll 8
        for (int i = 0; i < samples; ++i) {
            next[i] = hn::ConcatEven(tag(), rows[2 * i + 1], rows[2 * i]);
            next[i + samples] = hn::ConcatOdd(tag(), rows[2 * i + 1], rows[2 * i]);
        }
        rows = next;
    }
}

HWY_INLINE void gather(const sample_t* from, std::ptrdiff_t segment, tile& to)
{
    tile rows;
#pragma GCC unroll 16
    for (int lane = 0; lane < floats; ++lane) {
        rows[lane] = load(from + lane * segment);
    }
    transpose(rows);
    to = rows;
}

HWY_INLINE void scatter(const float* from, sample_t* to, std::ptrdiff_t segment)
{
    tile rows;
#pragma GCC unroll 16
    for (int i = 0; i < floats; ++i) {
        rows[i] = hn::LoadU(tag(), from + i * floats);
    }
    transpose(rows);
#pragma GCC unroll 16
    for (int lane = 0; lane < floats; ++lane) {
        store(rows[lane], to + lane * segment);
    }
}

//! Floats of one step in the lanes' own past: the real parts, then the imaginary ones.
constexpr int step_size = 2 * floats;
constexpr int past_stride = lane_scratch_steps * step_size;
//! Where in a stream's scratch the lanes' past at the end of their run-up is kept.
constexpr int run_up_end = past_stride - longest_lane_reach * step_size;

//! Lane i starts at symbol i * segment, and its results count once it is past the run-up.
struct lane_plan {
    int segment, run_up, reach;
};

//! The slicer's numbers, held where no store can touch them, so that they stay in registers.
struct lane_grid {
    HWY_INLINE explicit lane_grid(const slicer& constellation)
        : step(hn::Set(tag(), constellation.step)),
          per_step(hn::Set(tag(), 1 / constellation.step)),
          centre_real(hn::Set(tag(), constellation.centre.real())),
          centre_imag(hn::Set(tag(), constellation.centre.imag())),
          top_real(hn::Set(tag(), constellation.top.real())),
          top_imag(hn::Set(tag(), constellation.top.imag()))
    {
    }

    vector step, per_step, centre_real, centre_imag, top_real, top_imag;
};

struct lane_values {
    vector real, imag;
};

HWY_INLINE lane_values load_step(const float* from)
{
    return {hn::LoadU(tag(), from), hn::LoadU(tag(), from + floats)};
}

//! Decides one symbol of one stream in every lane. `now` is that step in the past of stream 0.
HWY_INLINE lane_values lane_step(const decision_job& job, const lane_grid& grid, int stream,
                                 lane_values filtered, lane_values previous, float* now,
                                 float* soft)
{
    const tag d;
    const stream_feedback& feedback = job.feedback[stream];
    vector real = hn::MulAdd(filtered.real, grid.per_step, hn::Set(d, feedback.bias.real()));
    vector imag = hn::MulAdd(filtered.imag, grid.per_step, hn::Set(d, feedback.bias.imag()));
    vector real_by_imag = hn::Zero(d);
    vector imag_by_imag = hn::Zero(d);
    for (const feedback_tap& tap : feedback.older) {
        const lane_values past = load_step(now + tap.stream * past_stride - tap.age * step_size);
        real = hn::NegMulAdd(past.real, hn::Set(d, tap.weight.real()), real);
        imag = hn::NegMulAdd(past.imag, hn::Set(d, tap.weight.real()), imag);
        real_by_imag = hn::NegMulAdd(past.real, hn::Set(d, tap.weight.imag()), real_by_imag);
        imag_by_imag = hn::NegMulAdd(past.imag, hn::Set(d, tap.weight.imag()), imag_by_imag);
    }
    const vector newest_real = hn::Set(d, feedback.newest.real());
    const vector newest_imag = hn::Set(d, feedback.newest.imag());
    real = hn::MulAdd(previous.imag, newest_imag,
                      hn::NegMulAdd(previous.real, newest_real, hn::Sub(real, imag_by_imag)));
    imag = hn::NegMulAdd(previous.real, newest_imag,
                         hn::NegMulAdd(previous.imag, newest_real, hn::Add(imag, real_by_imag)));

    hn::StoreU(hn::Mul(hn::Sub(real, grid.centre_real), grid.step), d, soft);
    hn::StoreU(hn::Mul(hn::Sub(imag, grid.centre_imag), grid.step), d, soft + floats);
    if (job.constellation->is_grid) {
        real = nearest_level(real, grid.top_real);
        imag = nearest_level(imag, grid.top_imag);
    } else {
        nearest_point(*job.constellation, real, imag);
    }
    hn::StoreU(real, d, now + stream * past_stride);
    hn::StoreU(imag, d, now + stream * past_stride + floats);
    return {real, imag};
}

//! Branch 0 gets the true past. The others guess silence.
void seed_lanes(const decision_job& job, int reach, float* past)
{
    for (int t = 0; t < job.streams; ++t) {
        for (int i = 0; i < reach; ++i) {
            float* const step = past + t * past_stride + i * step_size;
            const sample_t truth = job.decisions[t * job.stride + i - reach];
            std::fill_n(step, floats, job.constellation->centre.real());
            std::fill_n(step + floats, floats, job.constellation->centre.imag());
            step[0] = truth.real();
            step[floats] = truth.imag();
        }
    }
}

template <bool OneStream>
HWY_NOINLINE void run_lanes(const decision_job& shared, lane_plan plan, float* past)
{
    const auto [segment, run_up, reach] = plan;
    const decision_job job = shared;
    const lane_grid grid(*job.constellation);
    const int streams = OneStream ? 1 : job.streams;
    // A short past stays in the first-level cache.
    const int capacity = std::max(2 * reach, reach + 64);
    std::array<tile, limits::ports> filtered;
    HWY_ALIGN float soft[limits::ports][floats * floats];
    int filled = reach;
    for (int k = 0; k < run_up + segment; k += samples) {
        if (filled + samples > capacity) {
            for (int t = 0; t < streams; ++t) {
                float* const own = past + t * past_stride;
                std::copy_n(own + (filled - reach) * step_size, reach * step_size, own);
            }
            filled = reach;
        }
        float* const first = past + filled * step_size;
        if (k == run_up) {
            for (int t = 0; t < streams; ++t) {
                std::copy_n(first + t * past_stride - reach * step_size, reach * step_size,
                            past + t * past_stride + run_up_end);
            }
        }
        for (int t = 0; t < streams; ++t) {
            gather(job.filtered[t] + k, segment, filtered[t]);
        }
        lane_values previous = load_step(first - step_size);
#pragma GCC unroll 8
        for (int i = 0; i < samples; ++i) {
            float* const now = first + i * step_size;
            for (int t = 0; t < streams; ++t) {
                previous =
                    lane_step(job, grid, t, {filtered[t][2 * i], filtered[t][2 * i + 1]},
                              OneStream ? previous : load_step(now + t * past_stride - step_size),
                              now, soft[t] + i * step_size);
            }
        }
        for (int t = 0; t < streams; ++t) {
            scatter(soft[t], job.soft[t] + k, segment);
            scatter(first + t * past_stride, job.decisions + t * job.stride + k, segment);
        }
        filled += samples;
    }
}

//! Whether a lane's run-up ended in the true past of the job's first symbol.
bool ran_up_true(const decision_job& job, int lane, int reach, const float* past)
{
    for (int t = 0; t < job.streams; ++t) {
        for (int i = 0; i < reach; ++i) {
            const float* const step = past + t * past_stride + run_up_end + i * step_size;
            if (job.decisions[t * job.stride + i - reach] !=
                sample_t(step[lane], step[floats + lane])) {
                return false;
            }
        }
    }
    return true;
}

//! Redoes a segment from the true past until `reach` decisions in a row come out as guessed.
void mend_seam(const decision_job& job, int segment, int reach)
{
    constexpr int piece = 8;
    sample_t guessed[limits::ports][piece];
    for (int k = 0, agreed = 0; k < segment && agreed < reach; k += piece) {
        const decision_job rest = job.after(k);
        for (int t = 0; t < job.streams; ++t) {
            std::copy_n(rest.decisions + t * job.stride, piece, guessed[t]);
        }
        HWY_NAMESPACE::decide_serially(rest, piece);
        agreed += piece;
        for (int t = 0; t < job.streams; ++t) {
            int same = 0;
            while (same < piece && rest.decisions[t * job.stride + piece - 1 - same] ==
                                       guessed[t][piece - 1 - same]) {
                ++same;
            }
            agreed = same < piece ? std::min(agreed, same) : agreed;
        }
    }
}

void decide_in_lanes(const decision_job& job, int count, int reach, float* scratch)
{
    const int run_up = round_up(2 * reach + 16, 8);
    // An odd number of cache lines keeps the lanes out of each other's cache sets.
    const int segment = ((count - run_up) / floats - 8) / 16 * 16 + 8;
    if (reach > longest_lane_reach || segment < run_up) {
        HWY_NAMESPACE::decide_serially(job, count);
        return;
    }
    seed_lanes(job, reach, scratch);
    if (job.streams == 1) {
        run_lanes<true>(job, {segment, run_up, reach}, scratch);
    } else {
        run_lanes<false>(job, {segment, run_up, reach}, scratch);
    }
    for (int lane = 1; lane < floats; ++lane) {
        const decision_job seam = job.after(run_up + lane * segment);
        if (!ran_up_true(seam, lane, reach, scratch)) {
            mend_seam(seam, segment, reach);
        }
    }
    const int covered = run_up + floats * segment;
    HWY_NAMESPACE::decide_serially(job.after(covered), count - covered);
}

} // namespace gr::sparse_eq::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::sparse_eq::kernels
{

HWY_EXPORT(decide_serially);
HWY_EXPORT(decide_in_lanes);
HWY_EXPORT(distant_echoes);

void distant_echoes(const stream_feedback& feedback, const sample_t* decisions, sample_t* sums)
{
    HWY_DYNAMIC_DISPATCH(distant_echoes)(feedback, decisions, sums);
}

void decide_serially(const decision_job& job, int count)
{
    HWY_DYNAMIC_DISPATCH(decide_serially)(job, count);
}

void decide_in_lanes(const decision_job& job, int count, int reach, float* scratch)
{
    HWY_DYNAMIC_DISPATCH(decide_in_lanes)(job, count, reach, scratch);
}

} // namespace gr::sparse_eq::kernels
#endif
