// SPDX-License-Identifier: GPL-3.0-or-later
#include "track/channel_tracker.h"

#include "track/fading_memory.h"

namespace gr::sparse_eq
{
namespace
{

constexpr int memory_count = 6;
constexpr double memory_ratio = 2.5;
constexpr int longest_interval = 512;
//! Symbols over which prediction errors are averaged.
constexpr double judging_span = 300;
constexpr double near_tie = 1.005;

using column = Eigen::Map<const Eigen::VectorXcd>;

//! The symbols that one row of the taps multiplies.
column regressor(const observation& seen, int row)
{
    const int count = seen.samples.extent(1);
    const int n_tx = seen.symbols.extent(0);
    return {&seen.symbols(row % n_tx, seen.symbols.extent(1) - count - row / n_tx), count};
}

Eigen::Map<const matrix> samples_of(const observation& seen)
{
    return {seen.samples.values().data(), seen.samples.extent(1), seen.samples.extent(0)};
}

matrix predict(const matrix& taps, const observation& seen)
{
    matrix predicted = matrix::Zero(seen.samples.extent(1), taps.cols());
    for (int lane = 0; lane < taps.cols(); ++lane) {
        for (int row = 0; row < taps.rows(); ++row) {
            if (taps(row, lane) != 0.0) {
                rows::add_scaled(&predicted(0, lane), taps(row, lane), regressor(seen, row).data(),
                                 seen.samples.extent(1));
            }
        }
    }
    return predicted;
}

//! X^H X. One lag further down a diagonal, a sum gains an older term and loses its newest.
matrix gram_of(const observation& seen, int unknowns)
{
    const int n_tx = seen.symbols.extent(0);
    const int last = seen.samples.extent(1) - 1;
    matrix gram(unknowns, unknowns);
    for (int j = 0; j < unknowns; ++j) {
        for (int i = j; i < unknowns; ++i) {
            gram(i, j) =
                j < n_tx ? rows::dot(regressor(seen, i).data(), regressor(seen, j).data(), last + 1)
                         : gram(i - n_tx, j - n_tx) +
                               std::conj(regressor(seen, i)[0]) * regressor(seen, j)[0] -
                               std::conj(regressor(seen, i - n_tx)[last]) *
                                   regressor(seen, j - n_tx)[last];
            gram(j, i) = std::conj(gram(i, j));
        }
    }
    return gram;
}

update_record record_of(const observation& seen, int unknowns, double start)
{
    const auto samples = samples_of(seen);
    matrix cross(unknowns, samples.cols());
    for (int lane = 0; lane < samples.cols(); ++lane) {
        for (int row = 0; row < unknowns; ++row) {
            cross(row, lane) = rows::dot(regressor(seen, row).data(), samples.col(lane).data(),
                                         seen.samples.extent(1));
        }
    }
    return {start, seen.samples.extent(1), gram_of(seen, unknowns), cross,
            samples.colwise().squaredNorm().transpose()};
}

//! One over each lane's noise, and 0 for a dead antenna.
Eigen::VectorXd lane_weights(const channel_model& model, int sps)
{
    Eigen::VectorXd weights(model.channel.extent(0) * sps);
    for (int lane = 0; lane < weights.size(); ++lane) {
        const double noise = total_noise(model, lane / sps);
        weights[lane] = noise > 1e-200 ? 1 / noise : 0;
    }
    return weights;
}

} // namespace

agreement compare(const channel_model& model, const observation& seen)
{
    const int sps = seen.samples.extent(0) / model.channel.extent(0);
    const matrix predicted = predict(taps_of(model.channel, sps), seen);
    const Eigen::VectorXd weights = lane_weights(model, sps);
    agreement result;
    for (int lane = 0; lane < predicted.cols(); ++lane) {
        const double weight = weights[lane];
        result.correlation += weight * predicted.col(lane).dot(samples_of(seen).col(lane));
        result.predicted_energy += weight * predicted.col(lane).squaredNorm();
        result.received_energy += weight * samples_of(seen).col(lane).squaredNorm();
    }
    return result;
}

channel_tracker::channel_tracker(const channel_model& start, int sps, double weight)
    : d_sps(sps), d_model(start), d_colour(start, sps, weight)
{
    const matrix taps = taps_of(start.channel, sps);
    Eigen::VectorXd error(taps.cols());
    for (int lane = 0; lane < taps.cols(); ++lane) {
        error[lane] = total_noise(start, lane / sps) + start.estimate_error[lane / sps] / sps;
    }
    double length = std::max(32.0, 1.5 * static_cast<double>(taps.rows()));
    for (int i = 0; i < memory_count; ++i, length *= memory_ratio) {
        d_memories.emplace_back(length, taps, weight, error);
    }
    d_best_memory = &d_memories.back();
    d_best = d_best_memory->forecasts().data();
    d_model.estimate_error.clear();
    publish();
}

channel_tracker::~channel_tracker() = default;

int channel_tracker::interval() const
{
    const double span = std::min(d_best_memory->length() / 3.5, d_seen / 6);
    return std::clamp(static_cast<int>(span) / 16 * 16, 16, longest_interval);
}

double channel_tracker::update(const observation& seen, double phase_gain)
{
    const auto record = std::make_shared<update_record>(
        record_of(seen, static_cast<int>(d_best->taps.rows()), d_seen));
    const Eigen::VectorXd weights = lane_weights(d_model, d_sps);
    const double lead =
        std::arg(column_products(d_best->taps, record->cross).cwiseProduct(weights).sum());
    record->turn = phase_gain * lead;
    record->cross *= std::polar(1.0, -record->turn);

    const matrix rest = samples_of(seen) - std::polar(1.0, lead) * predict(d_best->taps, seen);
    d_residual = {seen.samples.shape(), {rest.data(), rest.data() + rest.size()}};
    d_colour.add(d_residual);

    choose_best(*record);
    d_seen += record->count;
    for (fading_memory& memory : d_memories) {
        memory.learn(*record, d_best->error, interval() / 2.0);
    }
    const bool follows_trend = d_best != d_best_memory->forecasts().data();
    record->reach = std::max(d_best_memory->length() * (follows_trend ? 1.5 : 2.5),
                             3 * d_memories.front().length());
    record->usual_error = d_best->error;
    d_record = record;
    publish();
    return lead;
}

void channel_tracker::choose_best(const update_record& record)
{
    const Eigen::VectorXd weights = lane_weights(d_model, d_sps);
    const double share =
        record.count / (record.count + std::min(judging_span, d_seen + judging_span / 4));
    double least = std::numeric_limits<double>::infinity();
    for (fading_memory& memory : d_memories) {
        for (channel_forecast& forecast : memory.forecasts()) {
            forecast.error += share * (record.error_of(forecast.taps) - forecast.error);
            // A longer memory is cheaper to run, so it wins a near tie.
            if (const double score = forecast.error.dot(weights); score <= least * near_tie) {
                least = std::min(least, score);
                d_best_memory = &memory;
                d_best = &forecast;
            }
        }
    }
}

int channel_tracker::recentre()
{
    const Eigen::Index n_tx = d_model.channel.extent(1);
    if (d_sps == 1 || d_best->taps.rows() < 6 * n_tx) {
        return 0;
    }
    const double front = d_best->tap_power.topRows(2 * n_tx).sum();
    const double back = d_best->tap_power.bottomRows(2 * n_tx).sum();
    const double noticeable =
        d_best->error.sum() * (0.02 + 16 * static_cast<double>(n_tx) / d_best_memory->weight());
    if (std::max(front, back) < 4 * std::min(front, back) + noticeable) {
        return 0;
    }
    for (fading_memory& memory : d_memories) {
        memory.shift(front > back ? n_tx : -n_tx);
    }
    publish();
    return front > back ? -1 : 1;
}

void channel_tracker::publish()
{
    set_taps(d_model.channel, d_best->taps);
    d_colour.describe(per_antenna(d_best->error, d_sps), d_model);
}

} // namespace gr::sparse_eq
