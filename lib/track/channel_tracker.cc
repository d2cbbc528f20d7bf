// SPDX-License-Identifier: GPL-3.0-or-later
#include "track/channel_tracker.h"

#include "filter/vector_kernels.h"
#include "track/noise_colour.h"

#include <numeric>

namespace gr::sparse_eq
{
namespace
{

//! The last filter has no slope, and forgets over that many symbols.
constexpr std::array memories = {12.0, 22.0, 40.0, 75.0, 150.0, 330.0, 800.0, 2500.0, 30000.0};
//! Symbols over which prediction errors are summed.
constexpr double judging_span = 600;
//! A longer memory is cheaper to run, so it wins if it errs by no more than this share of the
//! noise.
constexpr double near_tie = 0.004;
constexpr double noise_span = 600;
constexpr double subspace_span = 10000;
//! Far under the signal, the residual is rounding and pulse tails, which are not worth following.
constexpr double least_noise_share = 1e-6;

//! Of a filter that starts from so many symbols: no less than it would settle at.
trend_covariance first_covariance(const channel_trend& filter, double symbols)
{
    return {std::max(1 / symbols, M_SQRT2 / filter.memory), 0,
            M_SQRT2 * filter.memory * filter.process_noise};
}

} // namespace

void channel_tracker::start(const channel_model& model, const link_shape& shape, int front,
                            double weight)
{
    d_shape = shape;
    d_taps.assign(shape.size(), 0);
    for (int r = 0; r < shape.n_rx; ++r) {
        d_noise[r] = total_noise(model, r) +
                     (model.estimate_error.empty() ? 0 : model.estimate_error[r] / shape.sps);
        for (int t = 0; t < shape.n_tx; ++t) {
            const int sent = model.channel.extent(1);
            const complex_array<3>& channel = t < sent ? model.channel : model.conjugate_channel;
            std::copy_n(&channel(r, t % sent, 0), channel.extent(2),
                        &d_taps[shape.tap(r * shape.sps, t, front)]);
        }
    }
    raise_noise_to_floor();
    d_filters.resize(memories.size());
    for (std::size_t i = 0; i < memories.size(); ++i) {
        filter& each = d_filters[i];
        each.memory = memories[i];
        each.process_noise = i + 1 < memories.size() ? std::pow(each.memory, -4) : 0;
        each.time = 0;
        each.covariance = first_covariance(each, weight);
        each.value = d_taps;
        each.slope.assign(shape.size(), 0);
        each.path_score = each.rest_score = 0;
    }
    d_for_paths = d_for_rest = static_cast<int>(memories.size()) - 1;
    d_measured.time = -1;
    d_measured.paths_only = false;
    d_now = d_scored = d_unsmoothed = d_common_share = 0;
    d_experience = weight;
    d_noise_weight = weight / 2;
    d_last_sure.time = 0;
    d_last_sure.taps = d_taps;
    d_spin = {};
    d_power.resize(shape.size());
    std::transform(d_taps.begin(), d_taps.end(), d_power.begin(),
                   [](sample_t tap) { return std::norm(tap); });
    d_paths.start(d_taps.data(), d_shape.taps(), d_shape.link_size());
    for (int round = 0; round < 2; ++round) {
        for (int link = 0; link < d_shape.links(); ++link) {
            d_paths.add(&d_taps[link * d_shape.link_size()],
                        weight / 2 * precision(link / d_shape.n_tx));
        }
        d_paths.settle(1, d_shape.sps);
    }
    forecast(0);
}

double channel_tracker::signal(int antenna) const
{
    const int size = d_shape.n_tx * d_shape.link_size();
    return kernels::energy(&d_taps[antenna * size], size) / static_cast<double>(d_shape.sps);
}

void channel_tracker::raise_noise_to_floor()
{
    for (int r = 0; r < d_shape.n_rx; ++r) {
        d_noise[r] = std::max(d_noise[r], least_noise_share * signal(r));
    }
}

void channel_tracker::resize(int front, int back, const std::vector<sample_t>& outside)
{
    const link_shape before = d_shape;
    d_shape.window += front + back;
    const auto move = [&](auto& taps, auto fresh) {
        const int kept = before.window + std::min(front, 0) + std::min(back, 0);
        for (int link = 0; link < d_shape.links(); ++link) {
            std::copy_n(&taps[link * before.link_size() + std::max(-front, 0) * before.sps],
                        kept * before.sps,
                        &fresh[link * d_shape.link_size() + std::max(front, 0) * before.sps]);
        }
        taps = std::move(fresh);
    };
    for (filter& each : d_filters) {
        move(each.value, outside);
        move(each.slope, std::vector<sample_t>(d_shape.size()));
    }
    move(d_power, std::vector<float>(d_shape.size()));
    move(d_taps, outside);
    d_paths.resize(front * before.sps, d_shape.taps(), d_shape.link_size());
    d_now -= front;
    forecast(0);
}

void channel_tracker::forecast(double ahead, const later_measurements& probes)
{
    combine(d_filters[d_for_paths], d_filters[d_for_rest], d_now + ahead, probes);
}

void channel_tracker::save(outlook& past) const
{
    past.paths = d_filters[d_for_paths];
    past.rest = d_filters[d_for_rest];
}

void channel_tracker::scale(double gain)
{
    const auto factor = static_cast<float>(gain);
    const auto multiply = [](auto& values, float by) {
        std::for_each(values.begin(), values.end(), [=](auto& value) { value *= by; });
    };
    for (filter& each : d_filters) {
        multiply(each.value, factor);
        multiply(each.slope, factor);
    }
    multiply(d_taps, factor);
    multiply(d_power, factor * factor);
    multiply(d_noise, factor * factor);
}

void channel_tracker::scale_back(double gain)
{
    const auto noise = d_noise;
    scale(gain);
    d_noise = noise;
    for (filter& each : d_filters) {
        std::fill(each.slope.begin(), each.slope.end(), 0.0F);
        each.covariance = first_covariance(each, 8);
    }
}

void channel_tracker::hindcast(const outlook& past, double time, const later_measurements& later)
{
    combine(past.paths, past.rest, time, later);
}

double channel_tracker::usual_power() const
{
    return std::accumulate(d_profile.begin(), d_profile.end(), 0.0);
}

double channel_tracker::forecast_loss() const
{
    // The error of a forecast half a memory ahead, for each unknown.
    constexpr double variance_times_memory = 2.2;
    const double taps = static_cast<double>(d_kept_taps) / d_shape.branches();
    return variance_times_memory *
           (d_paths.rank() * d_shape.n_tx / path_memory() + taps / rest_memory());
}

void channel_tracker::combine(const channel_trend& paths, const channel_trend& rest, double time,
                              const later_measurements& later)
{
    later_measurements whole;
    for (int i = 0; i < later.count; ++i) {
        if (!later.items[i]->paths_only) {
            whole.add(*later.items[i]);
        }
    }
    double error = rest.estimate(time, whole, d_taps);
    if (paths.memory != rest.memory || later.count > whole.count) {
        paths.estimate(time, later, d_scratch);
        kernels::add_scaled(d_scratch.data(), -1, d_taps.data(), d_shape.size());
        const int size = d_shape.link_size();
        for (int first = 0; first < d_shape.size(); first += size) {
            for (int path = 0; path < d_paths.rank(); ++path) {
                kernels::add_scaled(&d_taps[first],
                                    kernels::dot(d_paths.shape(path), &d_scratch[first], size),
                                    d_paths.shape(path), size);
            }
        }
        // The paths' shapes have errors too.
        error +=
            paths.memory < rest.memory ? d_paths.rank() / std::min(d_experience, subspace_span) : 0;
    }
    shrink(error);
}

//! A tap of usual power p and error variance v is scaled by Wiener's 1 - v / p. One that noise
//! alone could well have made is dropped, the sooner the more taps there are to choose from.
void channel_tracker::shrink(double error)
{
    const auto odds = static_cast<float>(std::max(2.0, std::log(d_shape.taps()) - 1.5));
    const auto share =
        static_cast<float>(d_unsmoothed / (d_unsmoothed + std::min(d_experience / 4, 1000.0)));
    d_unsmoothed = 0;
    d_kept_taps = 0;
    d_profile.assign(d_shape.window, 0);
    for (int link = 0; link < d_shape.links(); ++link) {
        const auto variance = static_cast<float>(error * d_noise[link / d_shape.n_tx]);
        const auto weight = static_cast<float>(precision(link / d_shape.n_tx) / d_shape.branches());
        for (int lag = 0, i = link * d_shape.link_size(); lag < d_shape.window; ++lag) {
            for (int phase = 0; phase < d_shape.sps; ++phase, ++i) {
                const float present = std::norm(d_taps[i]);
                d_power[i] += share * (present - d_power[i]);
                const float power = std::max(d_power[i], present / 2);
                const bool kept = power > odds * variance;
                d_taps[i] *= kept ? 1 - variance / power : 0;
                d_kept_taps += kept ? 1 : 0;
                d_profile[lag] += kept ? weight * power : 0;
            }
        }
    }
}

//! Sets d_measured to z.
void channel_tracker::measure(residual& seen)
{
    constexpr int checked_symbols = 64;
    d_scratch.assign(d_shape.size(), 0);
    grow_to(d_sums, std::max(d_shape.window, checked_symbols + 8));
    int loudest = 0;
    double most = 0;
    for (int branch = 0; branch < d_shape.branches(); ++branch) {
        double energy = 0;
        for (int t = 0; t < d_shape.n_tx; ++t) {
            kernels::correlate(seen.weighted()[branch], seen.symbols()[t], seen.padded_count(),
                               d_shape.window, d_sums.data());
            sample_t* const step = &d_scratch[d_shape.tap(branch, t, 0)];
            for (int lag = 0; lag < d_shape.window; ++lag) {
                step[lag * d_shape.sps] = d_sums[lag];
            }
            energy += kernels::energy(d_sums.data(), d_shape.window);
        }
        loudest = energy > most ? branch : loudest;
        most = std::max(most, energy);
    }

    // X^H X is near n I only for symbols that look random. On a payload that repeats, z overshoots
    // by the curvature |X step|^2 / (n |step|^2).
    const int rows = std::min(seen.count(), checked_symbols);
    const auto curvature_along_step = [&] {
        double energy = 1e-300;
        for (int t = 0; t < d_shape.n_tx; ++t) {
            for (int lag = 0; lag < d_shape.window; ++lag) {
                energy += std::norm(d_scratch[d_shape.tap(loudest, t, lag)]);
            }
        }
        seen.convolve(d_shape, d_scratch.data(), loudest,
                      seen.symbols().after((seen.count() - rows) / 2), d_sums.data(), rows);
        return kernels::energy(d_sums.data(), rows) / (rows * energy);
    };
    const double usual = 1 + d_shape.n_tx * d_shape.window / std::max(seen.weight(), 16.0);
    double curvature = curvature_along_step();
    const bool repeats = curvature > 1.6 * usual;
    if (repeats) {
        // Such symbols cannot place an echo either, so only the taps in use may move.
        for (int i = 0; i < d_shape.size(); ++i) {
            d_scratch[i] = d_taps[i] == 0.0F ? 0 : d_scratch[i];
        }
        curvature = std::max(curvature_along_step(), 1.0);
    }
    d_measured.taps = d_taps;
    kernels::add_scaled(d_measured.taps.data(),
                        static_cast<float>(1 / (seen.weight() * (repeats ? curvature : 1))),
                        d_scratch.data(), d_shape.size());
}

/*!
 * How far off the forecast surely was, for each tap and over the noise. A click raises the residual
 * too, but gives |z - h|^2 only the share taps / n of its power, where a wrong h gives all of it.
 */
double channel_tracker::unforeseen_change(const residual& seen)
{
    d_scratch = d_measured.taps;
    kernels::add_scaled(d_scratch.data(), -1, d_taps.data(), d_shape.size());
    const int size = d_shape.n_tx * d_shape.link_size();
    double change = 0;
    double by_chance = 0;
    for (int r = 0; r < d_shape.n_rx; ++r) {
        change += precision(r) * kernels::energy(&d_scratch[r * size], size) / d_shape.branches();
        by_chance += precision(r) * seen.power(r) * d_shape.n_tx * d_shape.window /
                     (seen.weight() * d_shape.n_rx);
    }
    const double excess = change - 1.2 * by_chance;
    return excess > 1 ? excess * d_shape.branches() / std::max(d_kept_taps, 2) : 0;
}

void channel_tracker::learn(residual& seen, int start)
{
    double surprise = 1;
    for (int r = 0; r < d_shape.n_rx; ++r) {
        surprise = std::max(surprise, seen.power(r) * precision(r) / 4);
    }
    if (!(seen.weight() > 0.05) || !(surprise < 1e12)) {
        return;
    }
    measure(seen);
    if (!std::isfinite(kernels::energy(d_measured.taps.data(), d_shape.size()))) {
        return;
    }
    const double unforeseen = unforeseen_change(seen);
    // A residual far above the usual makes z as much noisier.
    const double weight = seen.weight() / surprise;
    // The noise fades with time, even if little is measured: else a bad stretch, after which only
    // the probes are believed, would keep the decisions in doubt for long.
    const double since = std::max(d_now + start + seen.centre() - d_measured.time, seen.weight());
    d_noise_weight = d_noise_weight * std::exp(-since / noise_span) + seen.weight();
    const double share = seen.weight() / (d_noise_weight + 16);
    for (int r = 0; r < d_shape.n_rx; ++r) {
        const double power = seen.power(r);
        d_noise[r] = precision(r) > 0
                         ? d_noise[r] + share * (std::min(power, 6 * d_noise[r]) - d_noise[r])
                         : power;
    }
    raise_noise_to_floor();

    d_measured.time = d_now + start + seen.centre();
    d_measured.variance = 1 / weight;
    if (seen.weight() > 4) {
        compare_with_last_sure(seen.weight(), unforeseen * d_kept_taps / d_shape.branches() >
                                                  0.15 * usual_power());
    }
    const double elapsed = std::max(d_measured.time - d_filters.front().time, 0.0);
    const double keep = judging_span / (judging_span + weight);
    for (filter& each : d_filters) {
        each.time = d_measured.time;
        each.covariance.advance(elapsed, each.process_noise);
        each.covariance.value += each.process_noise > 0 ? 0 : elapsed / (each.memory * each.memory);
        each.covariance.value = std::max(each.covariance.value, unforeseen);
        kernels::add_scaled(each.value.data(), static_cast<float>(elapsed), each.slope.data(),
                            d_shape.size());
        d_scratch = d_measured.taps;
        kernels::add_scaled(d_scratch.data(), -1, each.value.data(), d_shape.size());
        score(each, weight, keep);
        const trend_covariance::gains gains = each.covariance.measure(1 / weight);
        kernels::add_scaled(each.value.data(), static_cast<float>(gains.value), d_scratch.data(),
                            d_shape.size());
        kernels::add_scaled(each.slope.data(), static_cast<float>(gains.slope), d_scratch.data(),
                            d_shape.size());
    }
    d_scored = keep * d_scored + weight;
    d_experience += weight;
    d_unsmoothed += weight;
    choose_filters();

    // The error of z follows this stretch's own residual, and must not pass for another path.
    for (int link = 0; link < d_shape.links(); ++link) {
        const int r = link / d_shape.n_tx;
        d_paths.add(&d_measured.taps[link * d_shape.link_size()],
                    weight * precision(r) / std::max(1.0, seen.power(r) * precision(r)));
    }
    d_paths.settle(std::max(1 - weight / subspace_span, 0.9), d_shape.sps);
}

//! Between probes alone, the filters cannot follow a rotation of more than a radian or so. The
//! angle between one probe's z and the next one's shows it.
void channel_tracker::compare_with_last_sure(double symbols, bool was_far_off)
{
    const double gap = d_measured.time - d_last_sure.time;
    if (gap > 4 * symbols + 32 && d_last_sure.taps.size() == d_measured.taps.size()) {
        const int size = d_shape.size();
        const double scale = std::sqrt(1e-30 + kernels::energy(d_last_sure.taps.data(), size)) *
                             std::sqrt(1e-30 + kernels::energy(d_measured.taps.data(), size));
        const bool same_spacing = std::abs(gap - d_spin.gap) < 0.2 * gap;
        d_spin.sum =
            (same_spacing ? 0.75 : 0) * d_spin.sum +
            (was_far_off ? 1.0 : 0.0) *
                complex_t(kernels::dot(d_last_sure.taps.data(), d_measured.taps.data(), size)) /
                scale;
        d_spin.gap = gap;
    } else if (d_noise_weight > noise_span / 2) {
        d_spin = {};
    }
    d_last_sure = d_measured;
}

//! Starts the slopes afresh, and returns the frequency to take out, if the probes call for that.
double channel_tracker::shed_spin()
{
    constexpr double agreeing_probes = 1.1;
    constexpr double beyond_fading = 0.9; // radians
    if (std::abs(d_spin.sum) < agreeing_probes || std::abs(std::arg(d_spin.sum)) < beyond_fading) {
        return 0;
    }
    const double frequency = std::arg(d_spin.sum) / d_spin.gap;
    const sample_t phasor(std::polar(1.0, frequency * (d_now - d_last_sure.time)));
    std::for_each(d_last_sure.taps.begin(), d_last_sure.taps.end(),
                  [=](sample_t& tap) { tap *= phasor; });
    for (filter& each : d_filters) {
        each.value = d_last_sure.taps;
        std::fill(each.slope.begin(), each.slope.end(), 0.0F);
        each.covariance = first_covariance(each, 8);
        each.path_score = each.memory > d_spin.gap / 3 ? 30 : 0;
        each.rest_score = 0;
    }
    choose_filters();
    d_spin = {};
    return frequency;
}

//! Of the prediction error in d_scratch.
void channel_tracker::score(filter& each, double weight, double keep)
{
    const int size = d_shape.link_size();
    each.path_score *= keep;
    each.rest_score *= keep;
    for (int link = 0; link < d_shape.links(); ++link) {
        const sample_t* const error = &d_scratch[link * size];
        double in_paths = 0;
        for (int path = 0; path < d_paths.rank(); ++path) {
            in_paths += std::norm(kernels::dot(d_paths.shape(path), error, size));
        }
        const double scale = weight * precision(link / d_shape.n_tx) / d_shape.branches();
        each.path_score += scale * in_paths;
        each.rest_score += scale * (kernels::energy(error, size) - in_paths);
    }
}

void channel_tracker::choose_filters()
{
    const auto choose = [&](double filter::*score) {
        double least = std::numeric_limits<double>::infinity();
        int chosen = 0;
        for (std::size_t i = 0; i < d_filters.size(); ++i) {
            least = std::min(least, d_filters[i].*score);
            chosen = d_filters[i].*score <= least + near_tie * d_scored + 2 ? static_cast<int>(i)
                                                                            : chosen;
        }
        return chosen;
    };
    d_for_rest = choose(&filter::rest_score);
    // With fewer symbols in its memory than there are taps, a filter in the loop would diverge.
    while (memories[d_for_rest] < d_shape.n_tx * d_shape.window) {
        ++d_for_rest;
    }
    // What moves in the rest is a path that is not yet known, or is about to be.
    const bool rest_moves = d_filters[d_for_rest].process_noise > 0;
    d_for_paths =
        std::min(choose(&filter::path_score), std::max(d_for_rest - (rest_moves ? 1 : 0), 0));
    // The paths' filter feeds on its own errors too, through the decisions.
    const double least_memory = 8 + 3 * d_shape.n_tx * d_paths.rank();
    while (d_for_paths < d_for_rest && memories[d_for_paths] < least_memory) {
        ++d_for_paths;
    }
}

/*!
 * Whether the channel's band leaves room to interpolate at one sample a symbol, as vestigial
 * sideband does. The fourth difference passes 27% of a full band's power, and 1% of the middle
 * half's.
 */
bool channel_tracker::is_narrow(double rotation) const
{
    const sample_t phasor(std::polar(1.0, rotation));
    double outer = 0;
    for (int i = 0; i + 4 < d_shape.size(); ++i) {
        const sample_t* const h = &d_taps[i];
        outer += std::norm(
            h[0] + phasor * (-4.0F * h[1] +
                             phasor * (6.0F * h[2] + phasor * (-4.0F * h[3] + phasor * h[4]))));
    }
    return outer / 256 < 0.05 * kernels::energy(d_taps.data(), d_shape.size());
}

/*!
 * A carrier offset f and a clock drift d give the channel the slope s = j f h - d h', so least
 * squares on s finds both. Fading lends to them by chance, so unless they explain most of s they
 * are taken only on a long average.
 */
common_motion channel_tracker::shed_common_motion(int symbols, double rotation)
{
    if (const double frequency = shed_spin(); frequency != 0) {
        return {frequency, 0};
    }
    const filter& source = d_filters[std::min(d_for_paths, d_for_rest)];
    if (source.process_noise == 0) {
        return {};
    }
    const int size = d_shape.link_size();
    std::vector<sample_t>& derivative = d_scratch;
    derivative.assign(d_shape.size(), 0);
    double power = 1e-30;
    double steepness = 1e-30;
    double overlap = 0;
    double rotating = 0;
    double sliding = 0;
    double motion = 0;
    const bool oversampled = d_shape.sps > 1 || (rotation != 0 && is_narrow(rotation));
    const sample_t phasor(std::polar(1.0, rotation / d_shape.sps));
    const sample_t phasors = phasor * phasor;
    for (int link = 0; link < d_shape.links(); ++link) {
        const sample_t* const taps = &d_taps[link * size];
        const sample_t* const slope = &source.slope[link * size];
        sample_t* const own = &derivative[link * size];
        const auto scale = static_cast<float>(d_shape.sps) / 12;
        for (int i = 2; oversampled && i + 2 < d_shape.taps(); ++i) {
            own[i] = scale * (8.0F * (phasor * taps[i + 1] - std::conj(phasor) * taps[i - 1]) -
                              (phasors * taps[i + 2] - std::conj(phasors) * taps[i - 2]));
        }
        const double weight = precision(link / d_shape.n_tx);
        if (oversampled && rotation != 0) {
            kernels::add_scaled(own, sample_t(0, static_cast<float>(-rotation)), taps, size);
        }
        power += weight * kernels::energy(taps, size);
        steepness += weight * kernels::energy(own, size);
        overlap += weight * kernels::dot(taps, own, size).imag();
        rotating += weight * kernels::dot(taps, slope, size).imag();
        sliding += weight * kernels::dot(own, slope, size).real();
        motion += weight * kernels::energy(slope, size);
    }
    const double own_steepness = steepness - overlap * overlap / power + 1e-3 * steepness;
    const double own_sliding = sliding - overlap * rotating / power;
    const double by_drift = own_sliding * own_sliding / own_steepness;
    const double by_chance = source.covariance.slope * d_shape.sps;
    const double drift = oversampled && by_drift > 6 * by_chance ? -own_sliding / own_steepness : 0;
    const double frequency = (rotating + drift * overlap) / power;

    const double explained = rotating * rotating / power + by_drift;
    motion =
        std::max(motion - source.covariance.slope * d_shape.links() * d_shape.taps(), explained);
    d_common_share += symbols / (symbols + std::min(8 * source.memory, d_experience / 4)) *
                      (explained / (motion + 1e-300) - d_common_share);
    // A channel that passes near zero rotates quickly, and scarce measurements mislead.
    const bool measures_densely = d_noise_weight > 0.3 * std::min(d_now, noise_span);
    const double trust =
        measures_densely ? std::min(1.0, 2 * power / (usual_power() * d_shape.branches())) : 0;
    const double rate =
        trust * (d_common_share > 0.7 ? 0.5 : std::min(0.5, symbols / (60 * source.memory)));
    const common_motion shed{rate * frequency, rate * drift};
    if (!std::isfinite(shed.frequency + shed.drift)) {
        d_common_share = 0;
        return {};
    }
    // The states lie in the past, and the change takes effect now.
    for (filter& each : d_filters) {
        const float age = static_cast<float>(d_now - each.time);
        for (const auto& [factor, shape] :
             {std::pair(sample_t(0, static_cast<float>(-shed.frequency)), d_taps.data()),
              {sample_t(static_cast<float>(shed.drift)), derivative.data()}}) {
            if (each.process_noise > 0 && factor != 0.0F) {
                kernels::add_scaled(each.slope.data(), factor, shape, d_shape.size());
                kernels::add_scaled(each.value.data(), -age * factor, shape, d_shape.size());
            }
        }
    }
    return shed;
}

} // namespace gr::sparse_eq
