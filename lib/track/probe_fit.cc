// SPDX-License-Identifier: GPL-3.0-or-later
#include "track/probe_fit.h"

#include "filter/vector_kernels.h"

namespace gr::sparse_eq
{

branches_view probe_fit::symbols(const link_shape& shape) const
{
    return {d_symbols.data() + shape.window, shape.window + most_rows + 8};
}

void probe_fit::lay_out(const channel_tracker& tracker, const known_symbols& known, int first)
{
    const link_shape& shape = tracker.shape();
    const auto stride = static_cast<int>(symbols(shape).stride);
    const int oldest = first - shape.window;
    d_symbols.assign(static_cast<std::size_t>(shape.n_tx) * stride, 0);
    d_unknown.assign(shape.window + d_rows, 1);
    int found = 0;
    for (auto i = static_cast<std::size_t>(
             std::lower_bound(known.positions.begin(), known.positions.end(), oldest) -
             known.positions.begin());
         i < known.positions.size() && known.positions[i] < first + d_rows; ++i, ++found) {
        d_unknown[known.positions[i] - oldest] = 0;
        const auto sent = static_cast<int>(known.symbols.size() / known.positions.size());
        for (int t = 0; t < shape.n_tx; ++t) {
            const sample_t symbol = known.symbols[i * sent + t % sent];
            d_symbols[t * stride + known.positions[i] - oldest] =
                t < sent ? symbol : std::conj(symbol);
        }
    }

    std::array<float, most_rows> echoes{};
    for (int place = 1; place < shape.window + d_rows; ++place) {
        const int first_row = std::max(place - shape.window, 0);
        for (int row = first_row; d_unknown[place] != 0 && row < std::min(place, d_rows); ++row) {
            echoes[row] += tracker.profile()[row + shape.window - place];
        }
    }
    d_symbols_worth = 0;
    for (int row = 0; row < most_rows; ++row) {
        const float weight = row < d_rows && found > 0 ? 1 / (1 + echoes[row]) : 0;
        d_root_weights[row] = std::sqrt(weight);
        d_symbols_worth += weight;
    }
}

void probe_fit::weigh(sample_t* branch) const
{
    for (int row = 0; row < d_rows; ++row) {
        branch[row] *= d_root_weights[row];
    }
    std::fill(branch + d_rows, branch + most_rows, 0.0F);
}

agreement probe_fit::observe(const sample_queue& queue, const link_course& course,
                             const channel_tracker& tracker, const known_symbols& known, int first,
                             int rows, int ahead)
{
    const link_shape& shape = tracker.shape();
    d_rows = rows;
    d_ahead = ahead;
    lay_out(tracker, known, first);
    grow_to(d_errors, shape.branches() * most_rows);
    d_synchronizer.read(queue, course, ahead, rows, d_errors.data(), most_rows);

    agreement result;
    result.symbols = d_symbols_worth;
    std::array<sample_t, most_rows> predicted;
    for (int branch = 0; branch < shape.branches(); ++branch) {
        sample_t* const samples = &d_errors[branch * most_rows];
        d_convolver.convolve(shape, tracker.taps(), branch, symbols(shape), predicted.data(), rows);
        weigh(predicted.data());
        weigh(samples);
        const double weight = tracker.precision(branch / shape.sps) / shape.branches();
        result.correlation +=
            weight * complex_t(kernels::dot(predicted.data(), samples, most_rows));
        result.predicted_energy += weight * kernels::energy(predicted.data(), most_rows);
        result.received_energy += weight * kernels::energy(samples, most_rows);
        kernels::add_scaled(samples, -1, predicted.data(), most_rows);
    }
    return result;
}

double probe_fit::fit_paths(const channel_tracker& tracker, channel_measurement& preview)
{
    const link_shape& shape = tracker.shape();
    const path_subspace& paths = tracker.paths();
    const int unknowns = paths.rank() * shape.n_tx;
    const int length = shape.sps * most_rows;
    grow_to(d_regressors, unknowns * length);
    grow_to(d_gains, unknowns);
    grow_to(d_variances, unknowns);
    d_factor.reset(unknowns);
    const link_shape one_link{1, 1, shape.sps, shape.window};
    for (int i = 0; i < unknowns; ++i) {
        const branches_view stream{symbols(shape)[i % shape.n_tx], 0};
        for (int phase = 0; phase < shape.sps; ++phase) {
            sample_t* const branch = &d_regressors[i * length + phase * most_rows];
            d_convolver.convolve(one_link, paths.shape(i / shape.n_tx), phase, stream, branch,
                                 d_rows);
            weigh(branch);
        }
        for (int j = 0; j <= i; ++j) {
            d_factor(i, j) =
                kernels::dot(&d_regressors[i * length], &d_regressors[j * length], length);
        }
        d_factor(i, i) += 0.01; // a gain that the probe cannot show stays as it was
    }
    preview.taps.assign(tracker.taps(), tracker.taps() + shape.size());
    preview.time = tracker.now() + d_ahead;
    preview.variance = 1e9;
    if (unknowns == 0 || d_symbols_worth < 1 || !d_factor.factorize()) {
        return std::numeric_limits<double>::infinity();
    }

    double left = 0;
    for (int r = 0; r < shape.n_rx; ++r) {
        sample_t* const errors = &d_errors[r * length];
        for (int i = 0; i < unknowns; ++i) {
            d_gains[i] = kernels::dot(&d_regressors[i * length], errors, length);
        }
        d_factor.solve(d_gains.data());
        for (int i = 0; i < unknowns; ++i) {
            const sample_t gain(d_gains[i]);
            kernels::add_scaled(errors, -gain, &d_regressors[i * length], length);
            kernels::add_scaled(&preview.taps[shape.tap(r * shape.sps, i % shape.n_tx, 0)], gain,
                                paths.shape(i / shape.n_tx), shape.link_size());
        }
        left += tracker.precision(r) * kernels::energy(errors, length) /
                (shape.branches() * d_symbols_worth);
    }
    for (int row = 0; row < d_rows; ++row) {
        preview.time += row * d_root_weights[row] * d_root_weights[row] / d_symbols_worth;
    }
    d_factor.inverse_diagonal(d_variances.data());
    preview.variance = std::max(left, 1.0) *
                       *std::max_element(d_variances.begin(), d_variances.begin() + unknowns);
    return left;
}

} // namespace gr::sparse_eq
