// SPDX-License-Identifier: GPL-3.0-or-later
#include "receive/tap_schedule.h"

#include "design/checks.h"

#include <algorithm>
#include <numeric>

namespace gr::sparse_eq
{
namespace
{

constexpr double tolerated_growth = 1.02;
constexpr double rough_growth = 1.2;
//! The best places for taps move slowly, so small growth waits this many updates for a new choice.
constexpr std::int64_t least_chunks = 4;
constexpr std::int64_t longest_use = 8192;
//! So many taps are refitted at every update; more, only once their MSE has grown.
constexpr int few_taps = 128;

double total_mse(const equalizer_design& taps)
{
    return std::accumulate(taps.mse.begin(), taps.mse.end(), 0.0);
}

complex_array<3> delayed(const complex_array<3>& taps, int lags)
{
    complex_array<3> moved(taps.shape());
    const int kept = taps.extent(2) - std::abs(lags);
    for (int t = 0; t < taps.extent(0); ++t) {
        for (int r = 0; r < taps.extent(1); ++r) {
            std::copy_n(&taps(t, r, std::max(-lags, 0)), kept, &moved(t, r, std::max(lags, 0)));
        }
    }
    return moved;
}

} // namespace

tap_schedule::tap_schedule(design_options options, bool live) : d_options(std::move(options))
{
    if (live) {
        d_worker.emplace();
    }
}

void tap_schedule::set_limits(double max_loss_db, std::optional<int> max_taps)
{
    d_options.max_loss_db = {max_loss_db};
    d_options.max_taps = max_taps;
    d_outdated = true;
}

void tap_schedule::adopt(equalizer_design taps)
{
    d_taps = std::move(taps);
    d_designed_mse = total_mse(d_taps);
    d_since_design = 0;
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
    d_since_restart = 0;
    d_outdated = false;
    return attempt(model, [&] { adopt(design(model, d_options)); });
}

bool tap_schedule::follow(const channel_model& model, int symbols, bool rough)
{
    return attempt(model, [&] { update(model, symbols, rough); });
}

bool tap_schedule::follow_moved(const channel_model& model, int symbols, int shift)
{
    if (!d_worker) {
        return restart(model);
    }
    d_worker->cancel();
    d_taps.feedforward = delayed(d_taps.feedforward, shift * d_options.sps);
    d_outdated = true;
    return follow(model, symbols);
}

void tap_schedule::update(const channel_model& model, int symbols, bool rough)
{
    d_since_restart += symbols;
    d_since_design += symbols;
    if (auto finished = d_worker ? d_worker->take() : std::nullopt) {
        adopt(*std::move(finished));
    }
    const bool many =
        *std::max_element(d_taps.active_taps.begin(), d_taps.active_taps.end()) > few_taps;
    if (many) {
        d_taps = carry_over(d_taps, model);
    }
    if (!many || total_mse(d_taps) > tolerated_growth * d_designed_mse) {
        d_taps = refit(d_taps, model);
    }

    // A young estimate improves quickly, so its taps are soon worth making again.
    const bool old = d_since_design >= std::min(d_since_restart / 3, longest_use);
    const double growth = total_mse(d_taps) / d_designed_mse;
    const bool young = d_since_design < least_chunks * symbols;
    const bool poorer = growth > (rough || young ? rough_growth : tolerated_growth);
    if (!(d_outdated || old || poorer || growth < 1 / rough_growth)) {
        return;
    }
    d_outdated = false;
    if (d_worker) {
        d_worker->submit({model, d_options});
    } else {
        adopt(design(model, d_options));
    }
}

} // namespace gr::sparse_eq
