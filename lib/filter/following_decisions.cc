// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/following_decisions.h"

namespace gr::sparse_eq
{

void decide_following(const following_job& job, symbol_loop* loop, int count)
{
    const kernels::decision_job& stage = job.decisions;
    const float step = stage.constellation->step;
    const float per_step = 1 / step;
    const sample_t centre = stage.constellation->centre;
    symbol_loop state = loop != nullptr ? *loop : symbol_loop{};
    for (int k = 0; k < count; ++k) {
        const sample_t turn = loop != nullptr ? sample_t(state.turn) : job.turns[k];
        const symbol_rule rule = job.rules[k];
        float lead = 0;
        for (int t = 0; t < stage.streams; ++t) {
            const kernels::stream_feedback& feedback = stage.feedback[t];
            sample_t* const decision = stage.decisions + std::ptrdiff_t{t} * stage.stride + k;
            sample_t echoes = centre - feedback.bias;
            for (const kernels::feedback_tap& tap : feedback.older) {
                echoes += tap.weight * stage.decisions[k + tap.offset];
            }
            echoes += feedback.newest * decision[-1];
            sample_t turned = stage.filtered[t][k] * turn;
            sample_t tangent(0, turned.imag());
            if (job.conjugate[t] != nullptr) {
                const sample_t image = std::conj(job.conjugate[t][k] * turn);
                job.tangents[t][k] = tangent = turned - image;
                turned += image;
                for (const kernels::feedback_tap& tap : feedback.conjugate) {
                    echoes += tap.weight * std::conj(stage.decisions[k + tap.offset] - centre);
                }
            }
            const sample_t soft = turned - step * echoes;
            const sample_t symbol =
                rule.known != nullptr ? rule.known[t] : rule.constellation->decide(soft);
            job.turned[t][k] = turned;
            stage.soft[t][k] = soft;
            *decision = symbol * per_step + centre;
            lead +=
                job.lead_weights[t] * (job.detectors != nullptr
                                           ? job.detectors[t].lead(turned, tangent, soft - symbol)
                                           : ((soft - symbol) * std::conj(turned)).imag());
        }
        job.turns[k] = turn;
        // A spike, or a NaN, must not throw the loop.
        state.step(std::abs(lead) < 1.5F ? lead : 0);
    }
    if (loop != nullptr) {
        *loop = state;
    }
}

} // namespace gr::sparse_eq
