// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/channel_tracker.h"

#include "solve/matrix.h"

#include <Eigen/Cholesky>

namespace gr::sparse_eq
{
namespace
{

constexpr int memory_count = 6;
constexpr double memory_ratio = 2.5;
constexpr int longest_interval = 512;
//! Symbols over which prediction errors are averaged.
constexpr double judging_span = 300;

using column = Eigen::Map<const Eigen::VectorXcd>;

// Taps are matrices: row lag * n_tx + t, column antenna * sps + phase.
matrix taps_of(const complex_array<3>& channel, int sps)
{
    const int n_tx = channel.extent(1);
    matrix taps(channel.extent(2) / sps * n_tx, channel.extent(0) * sps);
    for (int lane = 0; lane < taps.cols(); ++lane) {
        for (int row = 0; row < taps.rows(); ++row) {
            taps(row, lane) = channel(lane / sps, row % n_tx, row / n_tx * sps + lane % sps);
        }
    }
    return taps;
}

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
                predicted.col(lane) += taps(row, lane) * regressor(seen, row);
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
            gram(i, j) = j < n_tx ? regressor(seen, i).dot(regressor(seen, j))
                                  : gram(i - n_tx, j - n_tx) +
                                        std::conj(regressor(seen, i)[0]) * regressor(seen, j)[0] -
                                        std::conj(regressor(seen, i - n_tx)[last]) *
                                            regressor(seen, j - n_tx)[last];
            gram(j, i) = std::conj(gram(i, j));
        }
    }
    return gram;
}

double weight_of(const channel_model& model, int antenna)
{
    return model.noise_variance[antenna] > 0 ? 1 / model.noise_variance[antenna] : 0;
}

} // namespace

agreement compare(const channel_model& model, const observation& seen)
{
    const int sps = seen.samples.extent(0) / model.channel.extent(0);
    const matrix predicted = predict(taps_of(model.channel, sps), seen);
    agreement result;
    for (int lane = 0; lane < predicted.cols(); ++lane) {
        const double weight = weight_of(model, lane / sps);
        result.correlation += weight * predicted.col(lane).dot(samples_of(seen).col(lane));
        result.predicted_energy += weight * predicted.col(lane).squaredNorm();
        result.received_energy += weight * samples_of(seen).col(lane).squaredNorm();
    }
    return result;
}

struct channel_tracker::memory {
    double length;
    matrix gram, cross;
    double weight, squared_weight; //!< sums of the symbols' weights, and of their squares
    matrix taps;
    Eigen::MatrixXd tap_power;
    Eigen::VectorXd error; //!< of the prediction, for each lane

    void start(const matrix& from, double symbols)
    {
        weight = std::min(symbols, length);
        squared_weight = weight * weight / std::min(symbols, 2 * length);
        gram = weight * matrix::Identity(from.rows(), from.rows());
        cross = weight * from;
        taps = from;
        tap_power = from.cwiseAbs2();
    }

    void learn(const matrix& new_gram, const matrix& new_cross, int count,
               const Eigen::VectorXd& noise)
    {
        const double keep = std::exp(-count / length);
        gram = keep * gram + new_gram;
        cross = keep * cross + new_cross;
        weight = keep * weight + count;
        squared_weight = keep * keep * squared_weight + count;
        // A payload that repeats itself leaves some taps unobserved: those hold their value.
        const double anchor = 0.02 * weight;
        taps = (gram + anchor * matrix::Identity(gram.rows(), gram.rows()))
                   .llt()
                   .solve(cross + anchor * taps);
        tap_power += std::min(1.0, count / (2 * weight)) * (taps.cwiseAbs2() - tap_power);

        // Each tap shrinks by how much of its usual power is only estimation noise.
        const double noise_gain = 1.5 * squared_weight / (weight * weight);
        for (int lane = 0; lane < taps.cols(); ++lane) {
            for (int row = 0; row < taps.rows(); ++row) {
                const double power = std::max(tap_power(row, lane), std::norm(taps(row, lane)) / 3);
                const double excess = power - noise_gain * noise[lane];
                taps(row, lane) *= excess > 0 ? excess / power : 0;
            }
        }
    }
};

channel_tracker::channel_tracker(const channel_model& start, int sps, double weight)
    : d_sps(sps), d_model(start), d_memories(memory_count)
{
    const matrix taps = taps_of(start.channel, sps);
    double length = std::max(32.0, 1.5 * static_cast<double>(taps.rows()));
    for (memory& each : d_memories) {
        each.length = length;
        each.start(taps, weight);
        each.error.resize(taps.cols());
        for (int lane = 0; lane < taps.cols(); ++lane) {
            each.error[lane] =
                start.noise_variance[lane / sps] + start.estimate_error[lane / sps] / sps;
        }
        length *= memory_ratio;
    }
    d_best = memory_count - 1;
    d_model.estimate_error.assign(start.noise_variance.size(), 0);
    publish();
}

channel_tracker::channel_tracker(channel_tracker&&) noexcept = default;
channel_tracker& channel_tracker::operator=(channel_tracker&&) noexcept = default;
channel_tracker::~channel_tracker() = default;

int channel_tracker::interval() const
{
    const double span = std::min(d_memories[d_best].length, d_seen) / 8;
    return std::clamp(static_cast<int>(span) / 16 * 16, 16, longest_interval);
}

double channel_tracker::update(const observation& seen, double phase_gain)
{
    const auto samples = samples_of(seen);
    const auto count = static_cast<int>(samples.rows());
    const auto unknowns = static_cast<int>(d_memories[d_best].taps.rows());
    const matrix gram = gram_of(seen, unknowns);
    matrix cross(unknowns, samples.cols());
    Eigen::VectorXd weights(samples.cols());
    for (int lane = 0; lane < samples.cols(); ++lane) {
        for (int row = 0; row < unknowns; ++row) {
            cross(row, lane) = regressor(seen, row).dot(samples.col(lane));
        }
        weights[lane] = weight_of(d_model, lane / d_sps);
    }
    const auto fit = [&](const matrix& taps, const matrix& with) -> Eigen::VectorXcd {
        return taps.conjugate().cwiseProduct(with).colwise().sum().transpose();
    };
    const double lead = std::arg(fit(d_memories[d_best].taps, cross).cwiseProduct(weights).sum());
    cross *= std::polar(1.0, -phase_gain * lead);

    const Eigen::VectorXd energy = samples.colwise().squaredNorm().transpose();
    const double share = count / (count + std::min(judging_span, d_seen + judging_span / 4));
    double least = std::numeric_limits<double>::infinity();
    for (std::size_t i = 0; i < d_memories.size(); ++i) {
        memory& each = d_memories[i];
        const Eigen::VectorXd error =
            (energy + fit(each.taps, gram.lazyProduct(each.taps) - 2 * cross).real())
                .cwiseMax(1e-6 * energy);
        each.error += share * (error / count - each.error);
        if (const double score = each.error.dot(weights); score <= least) {
            least = score;
            d_best = i;
        }
    }
    const Eigen::VectorXd noise = d_memories[d_best].error;
    for (memory& each : d_memories) {
        each.learn(gram, cross, count, noise);
    }
    d_seen += count;
    publish();
    return lead;
}

complex_array<2> channel_tracker::residual(const observation& seen) const
{
    const matrix rest = samples_of(seen) - predict(d_memories[d_best].taps, seen);
    return {seen.samples.shape(), {rest.data(), rest.data() + rest.size()}};
}

int channel_tracker::recentre()
{
    const memory& best = d_memories[d_best];
    const Eigen::Index n_tx = d_model.channel.extent(1);
    if (d_sps == 1 || best.taps.rows() < 6 * n_tx) {
        return 0;
    }
    const double front = best.tap_power.topRows(2 * n_tx).sum();
    const double back = best.tap_power.bottomRows(2 * n_tx).sum();
    const double noticeable =
        best.error.sum() * (0.02 + 8 * static_cast<double>(n_tx) / best.weight);
    if (std::max(front, back) < 4 * std::min(front, back) + noticeable) {
        return 0;
    }
    const Eigen::Index kept = best.taps.rows() - n_tx;
    for (memory& each : d_memories) {
        matrix moved = matrix::Zero(each.taps.rows(), each.taps.cols());
        moved.middleRows(front > back ? n_tx : 0, kept) =
            each.taps.middleRows(front > back ? 0 : n_tx, kept);
        each.start(moved, each.weight);
    }
    publish();
    return front > back ? -1 : 1;
}

void channel_tracker::publish()
{
    const memory& best = d_memories[d_best];
    const int n_tx = d_model.channel.extent(1);
    for (int lane = 0; lane < best.taps.cols(); ++lane) {
        for (int row = 0; row < best.taps.rows(); ++row) {
            d_model.channel(lane / d_sps, row % n_tx, row / n_tx * d_sps + lane % d_sps) =
                best.taps(row, lane);
        }
    }
    for (int r = 0; r < d_model.channel.extent(0); ++r) {
        d_model.noise_variance[r] = best.error.segment(Eigen::Index{r} * d_sps, d_sps).mean();
    }
}

} // namespace gr::sparse_eq
