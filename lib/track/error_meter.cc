// SPDX-License-Identifier: GPL-3.0-or-later
#include "track/error_meter.h"

#include "filter/feedforward_filter.h"
#include "filter/vector_kernels.h"
#include "solve/row_kernels.h"

#include <utility>

namespace gr::sparse_eq
{
namespace
{

//! The promise counts as so many symbols against one stretch, and in the long run.
constexpr double weight_of_promise = 96;
constexpr double longest_experience = 1500;
//! Garbage has about this share of its symbols further than 0.35 spacings from every point.
constexpr double stray_share_of_garbage = 0.6;
//! On a line, the same share lies further than 0.2 spacings.
constexpr double real_stray_scale = 0.32;
//! A burst of wrong decisions dies out after about so many rounds through the feedback.
constexpr int error_generations = 4;

//! One constellation at one variance.
struct expectation {
    int constellation = -1;
    double error = 0;
    double sensitivity = 1;

    void update(const decision_stage& stage, int index, double variance)
    {
        if (index != constellation) {
            constellation = index;
            error = stage.quality(index).apparent_error(variance);
            sensitivity = error < 0.99 * variance
                              ? std::max(stage.quality(index).sensitivity(variance), 0.2)
                              : 1;
        }
    }
};

//! The mean of n squared errors passes (1 + 8 / sqrt(n)) times its own about once in 1e9.
double leap_for(int count, bool real)
{
    return 1 + (real ? 12 : 8) / (count == kernels::loop_block ? 5.657 : std::sqrt(count));
}

double garbage_share(const sample_t* soft, const sample_t* decided, int count, double spacing)
{
    int strays = 0;
    for (int k = 0; k < count; ++k) {
        strays += std::norm(soft[k] - decided[k]) < spacing / 8 ? 0 : 1;
    }
    return std::min(1.0, strays / (stray_share_of_garbage * std::max(count, 12)));
}

//! 1 unless the errors are mostly those of a wrong gain on right decisions, and then 0.
double share_not_from_gain(const sample_t* soft, const sample_t* decided, int count)
{
    const double power = kernels::energy(decided, count);
    const complex_t cross = kernels::dot(decided, soft, count);
    const double error = kernels::energy(soft, count) - 2 * cross.real() + power;
    const double explained = std::norm(cross - power) / (power * error);
    return explained > 0.1 ? std::max(1.5 - 5 * explained, 0.0) : 1;
}

//! Feedback that rings throws symbols beyond the constellation, where the nearest point is no
//! guide. The error is then the power that the feedforward output does not account for.
double ringing_power(const sample_t* soft, const block_report& block)
{
    constexpr double by_chance = 0.2;
    const double level = std::max(block.level, 1.0F);
    return std::min(1e12, static_cast<double>(kernels::energy(soft, block.count)) / block.count) -
           level * level - by_chance;
}

//! Wrong decisions come back through the feedback in bursts, which the distances mostly hide.
//! A decision is off by E|n - e|^2 = variance (1 - 2 reliability) + apparent error.
//! The feedback adds that to the variance, which makes more decisions wrong in turn.
double with_error_propagation(const equalizer_design& taps, int stream,
                              const decision_quality& quality, double variance)
{
    const double reliability = quality.reliability(variance);
    if (reliability > 0.999 || taps.feedback.empty()) {
        return variance;
    }
    const complex_t* const feedback = &taps.feedback(stream, 0, 0);
    const double power =
        rows::dot(feedback, feedback, taps.feedback.extent(1) * taps.feedback.extent(2)).real() *
        std::norm(unbiasing(taps, stream));
    double total = variance;
    for (int generation = 0; generation < error_generations; ++generation) {
        const double wrong =
            total * (1 - 2 * quality.reliability(total)) + quality.apparent_error(total);
        total = variance + std::min(power, 2.0) * std::clamp(wrong, 0.0, 1.0);
    }
    return total;
}

//! Wrong decisions flatten the tracker's gradient by the reliability, and its information by the
//! square.
float weight_of(double reliability) { return static_cast<float>(reliability * reliability); }

} // namespace

void error_meter::restart()
{
    d_excess.fill(1);
    d_garbage_run.fill(0);
    d_experience.fill(2 * weight_of_promise);
}

void error_meter::judge(const decision_stage& stage, const equalizer_design& taps,
                        const block_report* reports, int count,
                        const kernels::stream_pointers& soft,
                        const kernels::stream_pointers& decided, bool fading,
                        std::vector<block_verdict>& verdicts)
{
    using kind = block_verdict::kind;
    verdicts.clear();
    for (int done = 0; done < count; done += verdicts.back().count) {
        verdicts.push_back({reports[verdicts.size()].count, kind::unproven, 1, 1, {}});
    }
    for (int t = 0; t < taps.feedforward.extent(0); ++t) {
        const double promised = std::min(output_noise_variance(taps, t) * d_excess[t], 1e6);
        expectation usual;
        const auto expected_error = [&](const block_report& block) {
            usual.update(stage, block.constellation, promised);
            return usual.error + (promised - usual.error) * block.known / block.count;
        };
        double pull = 0;
        double information = 0;
        double own_pull = 0;
        double own_information = 0;
        for (std::size_t i = 0; i < verdicts.size(); ++i) {
            const block_report& block = reports[i];
            const double ratio = block.error[t] / expected_error(block);
            const double weight = block.known + (block.count - block.known) * usual.sensitivity;
            const double leap = leap_for(block.count, stage.is_real());
            pull += weight * (std::min(leap, ratio) - 1);
            information += weight * weight / block.count;
            // A block that has leapt gets a variance of its own.
            own_pull += ratio < leap ? weight * (ratio - 1) : 0;
            own_information += ratio < leap ? weight * weight / block.count : 0;
        }
        const double variance =
            promised * std::max(0.3, 1 + own_pull / (own_information + weight_of_promise));
        d_excess[t] =
            std::clamp(d_excess[t] * (1 + pull / (information + d_experience[t])), 0.5, 4.0);
        d_experience[t] = std::min(d_experience[t] + information, longest_experience);

        int weighed = -1;
        float weight = 0;
        double claimed = 0;
        for (int i = 0, first = 0; first < count; first += verdicts[i++].count) {
            const block_report& block = reports[i];
            const decision_quality& quality = stage.quality(block.constellation);
            block_verdict& verdict = verdicts[i];
            const double error = block.error[t] < 1e12F ? block.error[t] : 1e12;
            const double bound = leap_for(block.count, stage.is_real()) * expected_error(block);
            const double garbage = block.known * 2 > block.count ? 0.8 : quality.garbage_error();
            const bool silent = block.level < 0.5F && promised < 0.5 && error > 0.5 * garbage;
            if (error < bound && !silent) {
                if (std::exchange(weighed, block.constellation) != block.constellation) {
                    weight = weight_of(quality.reliability(variance));
                    claimed = with_error_propagation(taps, t, quality, variance);
                }
                d_garbage_run[t] = 0;
                verdict.variance[t] =
                    static_cast<float>(block.known < block.count ? claimed : variance);
                verdict.decision_weight = std::min(verdict.decision_weight, weight);
                if (verdict.state == kind::unproven && bound < garbage) {
                    verdict.state = kind::sound;
                }
                continue;
            }
            const double share =
                silent ? 1
                       : garbage_share(soft[t] + first, decided[t] + first, block.count,
                                       (block.known * 2 > block.count ? 2 : quality.spacing()) *
                                           (stage.is_real() ? real_stray_scale : 1));
            // A burst of wrong decisions lands on neighbouring points. The longer it lasts, the
            // likelier the link is lost, though less so if a fade can account for it.
            const double wrong_by =
                silent && !fading
                    ? 1
                    : quality.spacing() * (1.15 + d_garbage_run[t] / (fading ? 24.0 : 8.0));
            d_garbage_run[t] = share > 0.6 ? std::min(d_garbage_run[t] + block.count, 1 << 20) : 0;
            const double hidden =
                (silent || d_garbage_run[t] > 2 * block.count
                     ? 1
                     : share_not_from_gain(soft[t] + first, decided[t] + first, block.count)) *
                share * std::min(wrong_by, 0.5 + share) * (block.count - block.known) / block.count;
            verdict.variance[t] =
                static_cast<float>(std::max(error + hidden, ringing_power(soft[t] + first, block)));
            verdict.decision_weight = std::min(verdict.decision_weight,
                                               weight_of(quality.reliability(verdict.variance[t])));
            // What a rise in gain leaves over is so large that no weight would be small enough.
            verdict.decision_weight = block.level > 2 ? 0 : verdict.decision_weight;
            verdict.training_weight = silent ? 0 : verdict.training_weight;
            if (share > 0.6) {
                verdict.decision_weight *= verdict.decision_weight;
                verdict.state = silent ? kind::silence : std::max(verdict.state, kind::garbage);
            }
        }
    }
}

} // namespace gr::sparse_eq
