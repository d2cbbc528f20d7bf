// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/following_decisions.h"

namespace gr::sparse_eq
{
namespace
{

using kernels::echo_group;

//! `Simple` is one stream with strictly linear taps.
template <bool Simple>
bool follow(const following_job& job, symbol_loop* loop, int count)
{
    const kernels::decision_job& stage = job.decisions;
    const int streams = Simple ? 1 : stage.streams;
    const float step = stage.constellation->step;
    const float per_step = 1 / step;
    const sample_t centre = stage.constellation->centre;
    symbol_loop state = loop != nullptr ? *loop : symbol_loop{};
    sample_t distant[Simple ? 1 : limits::ports][echo_group];
    float error_left = job.error_limit;
    for (int k = 0; k < count; ++k) {
        if (k % echo_group == 0) {
            for (int t = 0; t < streams; ++t) {
                kernels::distant_echoes(stage.feedback[t], stage.decisions + k, distant[t]);
            }
        }
        const sample_t phasor = loop != nullptr ? sample_t(state.phasor) : job.phasors[k];
        const symbol_rule rule = job.rules[k];
        float lead = 0;
        for (int t = 0; t < streams; ++t) {
            const kernels::stream_feedback& feedback = stage.feedback[t];
            sample_t* const decision = stage.decisions + std::ptrdiff_t{t} * stage.stride + k;
            sample_t echoes = centre - feedback.bias + distant[t][k % echo_group];
            for (auto tap = feedback.older.begin() + feedback.distant; tap != feedback.older.end();
                 ++tap) {
                echoes += tap->weight * stage.decisions[k + tap->offset];
            }
            echoes += feedback.newest * decision[-1];
            sample_t rotated = stage.filtered[t][k] * phasor;
            sample_t tangent(0, rotated.imag());
            if (!Simple && job.conjugate[t] != nullptr) {
                const sample_t image = std::conj(job.conjugate[t][k] * phasor);
                job.tangents[t][k] = tangent = rotated - image;
                rotated += image;
                for (const kernels::feedback_tap& tap : feedback.conjugate) {
                    echoes += tap.weight * std::conj(stage.decisions[k + tap.offset] - centre);
                }
            }
            const sample_t soft = rotated - step * echoes;
            const sample_t symbol =
                rule.known != nullptr ? rule.known[t] : rule.constellation->decide(soft);
            const sample_t error = soft - symbol;
            job.rotated[t][k] = rotated;
            stage.soft[t][k] = soft;
            *decision = symbol * per_step + centre;
            const bool is_proper = Simple || job.detectors == nullptr;
            lead +=
                job.lead_weights[t] * (is_proper ? (error * std::conj(rotated)).imag()
                                                 : job.detectors[t].lead(rotated, tangent, error));
            error_left -=
                job.error_weights[t] * (is_proper ? std::norm(error) : error.real() * error.real());
        }
        if (error_left < 0) {
            return false;
        }
        job.phasors[k] = phasor;
        // A spike, or a NaN, must not throw the loop.
        state.step(std::abs(lead) < 1.5F ? lead : 0);
    }
    if (loop != nullptr) {
        *loop = state;
    }
    return true;
}

} // namespace

bool decide_following(const following_job& job, symbol_loop* loop, int count)
{
    return job.decisions.streams == 1 && job.detectors == nullptr ? follow<true>(job, loop, count)
                                                                  : follow<false>(job, loop, count);
}

} // namespace gr::sparse_eq
