// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/carrier_loop.h"

namespace gr::sparse_eq
{
namespace
{

using kernels::loop_block;

constexpr int symbols_before_coasting = 1024;
constexpr int longest_coast = 1 << 17;
constexpr int blocks_until_lost = 4;
//! Gives the line a memory of some 50000 symbols.
constexpr double line_wander = 1e-19;
constexpr double drift_smoothing = 0.25;
//! Noise alone raises an alarm once in 150000 blocks.
constexpr double alarm_sigmas = 4.5;
constexpr double least_step = 0.002;
constexpr double largest_step = 0.5;
//! Training shorter than this leaves the frequency too vague to coast on.
constexpr int short_training = 64;

} // namespace

void carrier_loop::set_bandwidth(double bandwidth)
{
    d_first_step = 3.2 * bandwidth;
    if (!enabled()) {
        d_following = false;
        d_state.frequency = 0;
        set_advance();
    }
}

void carrier_loop::set_link(const decision_quality& quality, double variance, double power)
{
    const double promised = quality.apparent_error(variance);
    // What the last taps erred beyond their promise is likely to stay, within reason.
    d_usual_error = d_usual_error > 0 && d_usual_error < 4 * d_promised_error
                        ? promised * std::max(0.5, d_usual_error / d_promised_error)
                        : (variance > 1e-9 ? promised : 0);
    d_quality = &quality;
    d_variance = variance;
    d_promised_error = promised;
    d_power = power;
    assess();
}

void carrier_loop::assess()
{
    d_reliability =
        d_quality->reliability(d_variance * std::max(1.0, d_usual_error / d_promised_error));
}

void carrier_loop::restart(int training_length)
{
    const double length = std::max(training_length, 4);
    const bool restless = is_restless();
    const double step = std::max({d_first_step, 4 / length, restless ? d_state.step_size : 0});
    d_state = {};
    d_state.step_size = step;
    d_state.step_size = d_quality != nullptr ? std::min(step, widened().step_size) : step;
    d_block_start = d_state;
    d_line.phase = d_line.slope = d_phase_drift = d_gain_drift = d_good_phase = d_good_frequency =
        0;
    d_good_step = d_state.step_size;
    d_line.covariance = {4 / length, 0, 100 / (length * length * length)};
    d_former_line.reset();
    d_lost_blocks = 0;
    d_usual_error = d_variance > 1e-9 ? d_promised_error : 0;
    d_following = enabled() && (restless || training_length < short_training);
    d_line.age = d_following ? 0 : symbols_before_coasting;
    d_coast_left = symbols_before_coasting / 2;
    set_advance();
}

carrier_loop::correction carrier_loop::hand_over(double frequency_share)
{
    const correction taken{d_state.phase, frequency_share * d_state.frequency,
                           1 / std::abs(d_state.phasor)};
    d_state.phasor = 1;
    d_state.phase = 0;
    d_state.frequency -= taken.frequency;
    d_block_start = d_state;
    d_line.phase -= taken.phase;
    d_line.slope -= taken.frequency;
    if (d_former_line) {
        d_former_line->phase -= taken.phase;
        d_former_line->slope -= taken.frequency;
    }
    d_good_phase -= taken.phase;
    d_good_frequency -= taken.frequency;
    if (taken.frequency != 0) {
        set_advance();
    }
    return taken;
}

int carrier_loop::blocks_foreseen() const
{
    return enabled() ? std::max(ceil_div(d_coast_left, loop_block), 1) : longest_coast;
}

void carrier_loop::foresee(sample_t* phasors, int blocks) const
{
    std::complex<double> phasor = d_state.phasor;
    for (int i = 0; i < blocks; ++i) {
        phasors[i] = sample_t(phasor * d_half_advance);
        phasor *= d_advance;
    }
}

//! The mean of n squared errors passes (1 + 8 / sqrt(n)) times its own about once in 1e9.
bool carrier_loop::has_leapt(const kernels::block_sums& sums, int count) const
{
    const double leap = count == loop_block ? 2.414 : 1 + 8 / std::sqrt(count);
    return enabled() && d_usual_error > 0 && !(sums.error() < leap * count * d_usual_error);
}

//! The jitter, step * variance / 4, stays under a tenth of the constellation's margin.
symbol_loop carrier_loop::widened() const
{
    const double allowed = std::min(d_quality->margin(), 0.7) * d_reliability * d_reliability / 10;
    const double noise = std::max(d_variance, d_usual_error);
    symbol_loop wide = d_block_start;
    wide.step_size = std::clamp(4 * allowed * allowed / noise, least_step, largest_step);
    return wide;
}

void carrier_loop::adopt(const symbol_loop& state)
{
    bend();
    d_state = state;
    d_lost_blocks = 0;
}

double carrier_loop::level(const kernels::block_sums& sums, int count) const
{
    return std::sqrt(sums.power() / (count * (d_power + d_variance)));
}

bool carrier_loop::end_block(const kernels::block_sums& sums, int count)
{
    const bool was_following = d_following;
    const double course = d_following ? d_state.phase_sum / count
                                      : d_state.phase + d_state.frequency * (count - 1) / 2;
    if (!d_following) {
        d_state.phase += d_state.frequency * count;
        d_state.phasor *=
            count == loop_block ? d_advance : std::polar(1.0, -d_state.frequency * count);
        d_coast_left -= count;
    }
    const double scale = 1 / (count * d_power);
    const double error = sums.error() / static_cast<double>(count);
    const bool audible = sums.power() * scale > 0.1 && sums.power() * scale < 100;
    const bool leapt = has_leapt(sums, count);
    const bool garbage = !audible || (leapt && !(error < 0.6 * d_quality->garbage_error()));
    bool holds = !was_following;
    if (d_former_line && !d_left_former_line) {
        d_good_phase = d_former_line->phase;
        d_good_frequency = d_former_line->slope;
    }
    d_good_phase += d_good_frequency * count;

    if (garbage) {
        // What the loop made of garbage, and of the disturbance before it, is void.
        if (d_following) {
            d_state.jump(d_good_phase - d_state.phase, 1);
            d_state.frequency = d_good_frequency;
            d_state.step_size = std::min(d_state.step_size, std::max(d_good_step, least_step));
        }
        if (++d_lost_blocks >= blocks_until_lost && (d_following || d_coast_left <= 0)) {
            d_following = false;
            d_state.frequency = d_good_frequency;
            d_coast_left = symbols_before_coasting;
            set_advance();
            holds = false;
        } else if (d_lost_blocks == 1 && audible) {
            bend();
            holds = false;
        }
        d_line.phase = d_line.at(count);
    } else {
        if (d_lost_blocks >= blocks_until_lost) {
            bend();
        }
        d_lost_blocks = 0;
        d_usual_error =
            d_usual_error > 0
                ? d_usual_error +
                      count / 512.0 * (std::min(error, 4 * d_usual_error) - d_usual_error)
                : std::max(error, 1e-12);
        const double alarm = alarm_sigmas * alarm_sigmas * drift_smoothing / (2 - drift_smoothing) *
                             d_usual_error / (2 * loop_block * d_power);
        const double share = drift_smoothing * count / loop_block;
        const double lead = std::clamp(sums.correlation.imag() * scale, -1.0, 1.0);
        const double line = d_line.at((count - 1) / 2.0);
        const double miss = was_following ? course + lead - line : lead;
        d_phase_drift += share * ((d_line.age > 4 * loop_block ? miss : 0) - d_phase_drift);
        // Wrong decisions bias the gain, which is then better left to the channel estimate.
        const double gain_error = (sums.correlation.real() - sums.error()) * scale;
        d_gain_drift += d_reliability > 0.9 ? share * (gain_error - d_gain_drift) : 0;

        if (d_gain_drift * d_gain_drift > alarm) {
            d_state.phasor /= 1 + std::clamp(1.5 * d_gain_drift, -0.3, 0.3);
            d_gain_drift = 0;
            holds = false;
        }
        if (d_phase_drift * d_phase_drift > alarm) {
            bend();
            if (!was_following) {
                d_former_line.reset();
            }
        }
        if (d_former_line && !leapt) {
            try_former_line(course + lead, count);
        }
        if (was_following) {
            adapt_step_size(count);
        }
        holds = watch_line(course + lead, count) && holds;
        if (!leapt) {
            d_good_phase = d_state.phase;
            d_good_frequency = d_state.frequency;
            d_good_step = d_state.step_size;
        }
    }
    if (d_former_line) {
        d_former_line->phase = d_former_line->at(count);
        d_former_line->covariance.advance(count, line_wander);
    }
    d_state.phase_sum = d_state.gradient = d_state.lead_power = d_state.sensitivity_power = 0;
    d_block_start = d_state;
    return holds;
}

bool carrier_loop::watch_line(double measured, int count)
{
    const double to_middle = (count - 1) / 2.0;
    d_line.covariance.advance(to_middle, line_wander);
    const trend_covariance::gains gains = d_line.covariance.measure(1.0 / count);
    const double innovation = measured - d_line.at(to_middle);
    d_line.phase += d_line.slope * to_middle + gains.value * innovation;
    d_line.slope += gains.slope * innovation;
    d_line.phase += d_line.slope * (count - to_middle);
    d_line.covariance.advance(count - to_middle, line_wander);
    d_line.age = std::min(d_line.age + count, 2 * longest_coast);

    if (d_following || d_coast_left <= 0) {
        coast();
        return false;
    }
    return true;
}

//! Errors that correlate with the last corrections call for larger ones.
void carrier_loop::adapt_step_size(int count)
{
    assess();
    const double spread = std::sqrt(d_state.lead_power * d_state.sensitivity_power / count);
    const double score = spread > 0 ? std::clamp(d_state.gradient / spread, -3.0, 3.0) : 0;
    const double change = (0.25 * score - 0.1) * count / loop_block;
    d_state.step_size =
        std::clamp(d_state.step_size * std::exp(change), least_step, widened().step_size);
}

void carrier_loop::try_former_line(double measured, int count)
{
    constexpr int enough_blocks = 4;
    const double miss = measured - d_former_line->at((count - 1) / 2.0);
    const double sigmas_squared = miss * miss * 2 * count * d_power / d_usual_error;
    d_agreeing_blocks = sigmas_squared < 6 ? d_agreeing_blocks + 1 : 0;
    if (d_agreeing_blocks == enough_blocks) {
        d_line = *d_former_line;
        // More garbage may come, and all that was foreseen beyond it is wasted.
        d_line.age = 4 * symbols_before_coasting;
        d_phase_drift = 0;
    }
    d_left_former_line = sigmas_squared > 50 || (d_left_former_line && d_agreeing_blocks == 0);
    if (d_line.age >= symbols_before_coasting / 2) {
        d_former_line.reset();
    }
}

void carrier_loop::bend()
{
    d_agreeing_blocks = 0;
    if (d_line.age >= symbols_before_coasting) {
        d_former_line = d_line;
        d_left_former_line = false;
    }
    if (!d_following) {
        assess();
        d_state.step_size = std::min(d_first_step, widened().step_size);
    }
    d_following = true;
    d_line.phase = d_state.phase;
    d_line.slope = d_state.frequency;
    d_line.covariance = {1e4, 0, 1};
    d_line.age = 0;
    d_phase_drift = 0;
}

//! Takes the line for its course, if that is old enough and one phasor can serve a whole block.
void carrier_loop::coast()
{
    const double sweep = d_line.slope * loop_block;
    d_following =
        d_line.age < symbols_before_coasting || sweep * sweep / 12 * d_power > 0.02 * d_usual_error;
    if (d_following) {
        d_state.step_size = std::max(d_state.step_size, least_step);
        return;
    }
    assess();
    d_state.jump(d_line.phase - d_state.phase, 1);
    d_state.frequency = d_line.slope;
    d_coast_left = d_line.age / 2;
    set_advance();
}

void carrier_loop::set_advance()
{
    d_advance = std::polar(1.0, -d_state.frequency * loop_block);
    d_half_advance = std::polar(1.0, -d_state.frequency * (loop_block - 1) / 2);
}

} // namespace gr::sparse_eq
