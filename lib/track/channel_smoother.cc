// SPDX-License-Identifier: GPL-3.0-or-later
#include "track/channel_smoother.h"

#include "track/fading_memory.h"
#include "track/noise_colour.h"

namespace gr::sparse_eq
{
namespace
{

//! Symbols each way. Slower channels are forecast well enough, and this bounds the latency.
constexpr double longest_reach = 1024;
constexpr double judging_span = 200;

double middle(const update_record& record) { return record.start + record.count / 2.0; }

} // namespace

channel_smoother::channel_smoother() = default;
channel_smoother::~channel_smoother() = default;

bool channel_smoother::is_worthwhile(const update_record& record)
{
    return record.reach <= longest_reach;
}

void channel_smoother::add(std::shared_ptr<const update_record> record)
{
    while (d_next > 0 &&
           middle(*d_records.front()) <
               (d_next < d_records.size() ? *d_records[d_next] : *record).start - longest_reach) {
        d_records.pop_front();
        --d_next;
    }
    d_records.push_back(std::move(record));
}

bool channel_smoother::is_ready() const
{
    const update_record& own = *d_records[d_next];
    return !is_worthwhile(own) || middle(*d_records.back()) >= middle(own) + own.reach;
}

void channel_smoother::clear()
{
    d_records.clear();
    d_next = 0;
    d_estimate.reset();
    d_advantage = 0;
}

std::optional<channel_model> channel_smoother::take(const channel_model& forecast)
{
    const update_record& own = *d_records[d_next++];
    if (!is_worthwhile(own)) {
        return std::nullopt;
    }
    const int sps = static_cast<int>(own.cross.cols()) / forecast.channel.extent(0);
    const double reached_until =
        own.start + own.count + static_cast<double>(forecast.channel.extent(2)) / sps - 1;
    const double centre = (own.start + reached_until) / 2;

    matrix gram = matrix::Zero(own.gram.rows(), own.gram.cols());
    matrix cross = matrix::Zero(own.cross.rows(), own.cross.cols());
    double weight = 0;
    double squared_weight = 0;
    for (const auto& other : d_records) {
        const double share = 1 - std::pow((middle(*other) - centre) / own.reach, 2);
        if (share > 0 && (other->start < own.start || other->start >= reached_until)) {
            rows::add_scaled(gram.data(), share, other->gram.data(), static_cast<int>(gram.size()));
            cross += share * other->cross;
            weight += share * other->count;
            squared_weight += share * share * other->count;
        }
    }
    if (weight < 2 * static_cast<double>(gram.rows())) {
        return std::nullopt;
    }

    const matrix before = taps_of(forecast.channel, sps);
    if (!d_estimate) {
        d_estimate = std::make_unique<channel_forecast>(
            channel_forecast{before, before.cwiseAbs2(), own.usual_error});
    }
    d_estimate->shrink(fit_taps(gram, cross, weight, before), own.count / (2 * weight),
                       squared_weight / (weight * weight) * d_estimate->error);
    // What is learnt of this stretch's error serves only the next ones.
    const Eigen::VectorXd noise = d_estimate->error;
    const bool is_better = d_advantage >= 0;
    const double share = own.count / (own.count + judging_span);
    const Eigen::VectorXd error = own.error_of(d_estimate->taps);
    d_estimate->error += share * (error - d_estimate->error);
    const Eigen::VectorXd scale = own.usual_error.array() + std::numeric_limits<double>::min();
    d_advantage +=
        share * ((own.error_of(before) - error).cwiseQuotient(scale).mean() - d_advantage);
    if (!is_better) {
        return std::nullopt;
    }

    channel_model model = forecast;
    set_taps(model.channel, d_estimate->taps * std::polar(1.0, own.turn));
    set_total_noise(model, per_antenna(noise, sps));
    return model;
}

} // namespace gr::sparse_eq
