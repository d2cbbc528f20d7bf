// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/tap_schedule.h"

#include "design/checks.h"
#include "design/widely_linear.h"
#include "support/numeric.h"
#include "support/size_limits.h"
#include "track/noise_colour.h"

#include <algorithm>

namespace gr::sparse_eq
{
namespace
{

//! No single tap that leaves may use up more than this share of the allowed loss.
constexpr double price_of_a_tap = 1.0 / 40;
constexpr int symbols_between_moves = 64;
// By cost_of_refit().
constexpr double cheap_refit = 2500;
constexpr double refit_worth_sharing = 2000;
//! A moving channel runs for so many times a design's cost before the next. The wait doubles each
//! time that the design proves no better than the taps that had followed the channel.
constexpr int least_patience = 4;
constexpr int most_patience = 32;

bool improves_on(const equalizer_design& fresh, const equalizer_design& old)
{
    for (std::size_t t = 0; t < fresh.mse.size(); ++t) {
        if (t >= old.mse.size() || fresh.mse[t] < 0.98 * old.mse[t] ||
            fresh.active_taps[t] < 0.8 * old.active_taps[t]) {
            return true;
        }
    }
    return false;
}

} // namespace

void tap_schedule::basis::take(const channel_model& model)
{
    channel = model.channel.values();
    conjugate_channel = model.conjugate_channel.values();
    noise.resize(model.channel.extent(0));
    for (std::size_t r = 0; r < noise.size(); ++r) {
        noise[r] = total_noise(model, static_cast<int>(r));
    }
}

double tap_schedule::basis::staleness(const channel_model& model, int sps) const
{
    const std::size_t size = channel.size() / noise.size();
    double worst = 0;
    for (std::size_t r = 0; r < noise.size(); ++r) {
        double change = 0;
        for (std::size_t i = r * size; i < (r + 1) * size; ++i) {
            change += std::norm(model.channel.values()[i] - channel[i]);
        }
        for (std::size_t i = r * size; !conjugate_channel.empty() && i < (r + 1) * size; ++i) {
            change += std::norm(model.conjugate_channel.values()[i] - conjugate_channel[i]);
        }
        const double now = total_noise(model, static_cast<int>(r)) + 1e-300;
        // The MSE that the taps state must follow the noise, though their weights hardly do.
        const double noise_change = (now - noise[r]) / (now + noise[r]);
        worst = std::max(worst, change / (sps * now) + noise_change * noise_change);
    }
    return worst;
}

tap_schedule::tap_schedule(const policy& rules) : d_policy(rules)
{
    if (rules.live) {
        d_worker.emplace();
    }
}

void tap_schedule::set_options(const design_options& options)
{
    d_options = options;
    d_outdated = true;
}

void tap_schedule::set_limits(double max_loss_db, std::optional<int> max_taps)
{
    d_options.max_loss_db = {max_loss_db};
    d_options.max_taps = max_taps;
    d_outdated = true;
}

void tap_schedule::set_spans(int num_taps, int feedback_span, int sps)
{
    d_options.num_taps = num_taps;
    d_options.feedback_span = feedback_span;
    d_options.sps = sps;
    // With feedback over the whole channel, no delay beats the end of the span.
    d_options.delay = (num_taps - 1) / sps;
}

void tap_schedule::adopt(equalizer_design taps)
{
    ++d_revision;
    ++d_designs;
    if (!tracks()) {
        d_designed = d_taps = std::move(taps);
        return;
    }
    d_patience =
        improves_on(taps, this->taps()) ? least_patience : std::min(2 * d_patience, most_patience);
    d_designed_taps = *std::max_element(taps.active_taps.begin(), taps.active_taps.end());
    d_refits.resize(taps.mse.size());
    d_pool.prepare(static_cast<int>(d_refits.size()));
    d_designed_mse = taps.mse;
    d_is_improper = is_widely_linear(taps);
    d_is_real = taps.real_symbols;
    if (d_is_improper) {
        d_taps = augmented(taps, d_is_real);
        d_reduced = std::move(taps);
    } else {
        d_taps = std::move(taps);
    }
    // Under a budget, a tap's worth says nothing of whether there is room for it.
    const double price =
        d_options.max_taps
            ? 0
            : price_of_a_tap * (from_db(std::min(d_options.max_loss_db[0], 3.0)) - 1);
    for (std::size_t t = 0; t < d_refits.size(); ++t) {
        d_refits[t].adopt(d_taps, static_cast<int>(t), price);
    }
}

template <typename Step>
bool tap_schedule::attempt(const channel_model& model, Step step)
{
    if (!is_audible(model.channel)) {
        return false;
    }
    try {
        step();
        return true;
    } catch (const std::exception&) {
        d_failure = std::current_exception();
        return false;
    }
}

bool tap_schedule::restart(const channel_model& model)
{
    if (d_worker) {
        d_worker->cancel();
    }
    d_since_restart = d_since_design = 0;
    d_outdated = false;
    d_designed_for.take(model);
    d_weighed_for.take(model);
    return attempt(model, [&] { adopt(design_here(model).value()); });
}

bool tap_schedule::follow(const channel_model& model, int symbols)
{
    return attempt(model, [&] { update(model, symbols); });
}

bool tap_schedule::design_is_due(const channel_model& model) const
{
    if (!tracks()) {
        return d_outdated || d_designs == 0 || d_policy.when != policy::trigger::periodic ||
               d_since_design >= d_policy.period;
    }
    // Symbols that take about as long to filter as one design does.
    const std::int64_t samples =
        std::int64_t{d_options.num_taps} * model.channel.extent(0) * (d_is_improper ? 2 : 1);
    const std::int64_t cost =
        model.channel.extent(1) * std::max(samples * (32 + d_options.feedback_span) / 2,
                                           samples * d_designed_taps * d_designed_taps / 80);
    const bool taps_are_fixed = d_options.max_taps && d_options.max_loss_db[0] > 0;
    if (d_outdated || d_since_design < (taps_are_fixed ? cost / 16 : cost)) {
        return d_outdated;
    }
    const double staleness = d_designed_for.staleness(model, d_options.sps);
    return (staleness > 0.02 && 4 * d_since_design > 3 * d_since_restart) ||
           (staleness > 0.5 && (taps_are_fixed || d_since_design > d_patience * cost));
}

//! The search for the delay costs more than the design, so a channel that has hardly moved mostly
//! skips it.
design_request tap_schedule::request_for(const channel_model& model)
{
    constexpr int designs_per_search = 16;
    constexpr double hardly_db = 1.5;
    design_request request{
        model, d_options, {}, d_policy.margin_db, {tracks() ? precision::rough : precision::exact}};
    if (std::exchange(d_outdated, false) || d_designs == 0 || tracks()) {
        return request;
    }
    if (d_policy.when == policy::trigger::degraded) {
        request.present = d_designed;
    }
    if (!d_options.delay) {
        const bool alike = std::equal(
            d_taps.mse.begin(), d_taps.mse.end(), d_designed.mse.begin(),
            [](double now, double then) { return std::abs(to_db(now / then)) < hardly_db; });
        d_since_delay_search = alike ? (d_since_delay_search + 1) % designs_per_search : 0;
        request.options.delay =
            d_since_delay_search > 0 ? std::optional(d_taps.delay) : std::nullopt;
    }
    return request;
}

std::optional<equalizer_design> tap_schedule::design_here(const channel_model& model)
{
    design_request request = request_for(model);
    request.means.pool = &d_pool;
    return run(request);
}

void tap_schedule::update(const channel_model& model, std::int64_t symbols)
{
    d_since_restart += symbols;
    d_since_design += symbols;
    d_since_move += symbols;
    d_since_reweigh += symbols;
    if (!tracks() && d_designs > 0) {
        reweigh(model);
    }
    if (design_is_due(model)) {
        d_since_design = 0;
        if (tracks()) {
            d_designed_for.take(model);
        }
        if (d_worker) {
            d_worker->submit(request_for(model));
        } else if (auto fresh = design_here(model)) {
            adopt(*std::move(fresh));
            d_weighed_for = d_designed_for;
        }
    }
    collect(model);
    if (tracks() && d_weighed_for.staleness(model, d_options.sps) > tolerated_staleness()) {
        reweigh(model);
    }
}

//! Of one stream's new weights, in symbols that take as long to filter.
double tap_schedule::cost_of_refit() const
{
    const double taps = d_refits.front().feedforward_taps();
    const auto streams = static_cast<double>(d_refits.size());
    return taps * taps * (taps / 3 + d_options.feedback_span * streams) / 150;
}

//! Many taps put up with more, and so do weights that have not yet run for as long as they took to
//! make. Much of what those would follow is the estimate's own noise.
double tap_schedule::tolerated_staleness() const
{
    const double dear = (cost_of_refit() - cheap_refit) / static_cast<double>(d_since_reweigh + 1);
    return 0.003 + 5e-5 * *std::max_element(d_taps.active_taps.begin(), d_taps.active_taps.end()) +
           std::clamp(0.05 * dear, 0.0, 0.25);
}

void tap_schedule::collect(const channel_model& model)
{
    if (auto finished = d_worker ? d_worker->take() : std::nullopt) {
        adopt(*std::move(finished));
        reweigh(model);
    }
}

void tap_schedule::reweigh(const channel_model& model)
{
    ++d_revision;
    if (!tracks()) {
        d_taps = carry_over(d_designed, model);
        return;
    }
    d_weighed_for.take(model);
    d_since_reweigh = 0;
    if (d_is_improper) {
        refit_taps(augmented(model));
        d_reduced = reduced(d_taps, d_is_real);
    } else {
        refit_taps(model);
    }
}

/*!
 * A decision errs with variance d^2 erfc(d / 2 sigma). On a dense constellation one such error
 * brings on many more, so it counts for 20 / d^4 times that, up to a share of the MSE. The share is
 * larger for long feedback, which can ring so sharply that the errors never end.
 */
double tap_schedule::feedback_penalty(int stream) const
{
    constexpr double usual_excess = 1.3; // of the true error over the design's
    // The penalty raises the MSE, and must not feed on that.
    const double mse = std::min(d_taps.mse[stream], usual_excess * d_designed_mse[stream]);
    const double variance = usual_excess * mse * (d_is_real ? 2 : 1);
    const int fed_back = d_taps.active_taps[stream] - d_refits[stream].feedforward_taps();
    return std::min(std::clamp(fed_back / 60.0, 0.3, 2.0) * mse,
                    20 * std::erfc(std::sqrt(d_spacing / (4 * variance))) / d_spacing);
}

void tap_schedule::refit_taps(const channel_model& link)
{
    if (std::any_of(d_refits.begin(), d_refits.end(), [](const tap_refit& each) {
            return each.feedforward_taps() > tap_refit::most_taps;
        })) {
        d_taps = carry_over(d_taps, link);
        return;
    }
    const bool move_taps = d_since_move >= symbols_between_moves;
    d_since_move = move_taps ? 0 : d_since_move;
    std::array<bool, limits::ports> is_deaf{};
    const auto refit_stream = [&](int t) {
        tap_refit& each = d_refits[t];
        each.set_feedback_penalty(feedback_penalty(t));
        // With no tap left that hears the stream, a step of the pursuit has nowhere to start.
        is_deaf[t] = !each.run(link, d_taps, move_taps) || each.feedforward_taps() == 0;
    };
    const auto streams = static_cast<int>(d_refits.size());
    if (streams > 1 && cost_of_refit() > refit_worth_sharing) {
        d_pool.run(streams, refit_stream);
    } else {
        for (int t = 0; t < streams; ++t) {
            refit_stream(t);
        }
    }
    if (d_since_design > 1024 && std::find(is_deaf.begin(), is_deaf.end(), true) != is_deaf.end()) {
        d_outdated = true;
    }
}

} // namespace gr::sparse_eq
