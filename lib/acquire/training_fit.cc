// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/training_fit.h"

#include "acquire/significance.h"
#include "solve/active_set.h"
#include "solve/matrix.h"
#include "support/size_limits.h"
#include "track/noise_colour.h"

#include <Eigen/Cholesky>

namespace gr::sparse_eq
{
namespace
{

//! Equations beyond the unknowns, from which the noise is measured.
constexpr int spare_equations = 8;
// Energies over the noise variance, which noise alone passes with probability exp(-value).
constexpr double worth_keeping = 4.6;
constexpr double clearly_there = 14;
//! Even a noiseless simulation is reported with this share of noise, 60 dB down.
constexpr double noise_floor = 1e-6;

int choose_window(const frame_layout& layout, int sps)
{
    const int length = layout.anchor.extent(1);
    const int core = layout.max_delay_spread + 1;
    const int needed = (layout.n_tx + 1) * core - 1 + spare_equations;
    require(length >= needed,
            "the longest stretch of training has {} symbols, but {} stream(s) with a "
            "max_delay_spread of {} need at least {}",
            length, layout.n_tx, layout.max_delay_spread, needed);
    // The margin goes first where training is short: equations should be 2.5 times the unknowns.
    const int affordable = 2 * (length + 1) / (5 * layout.n_tx + 2);
    return std::clamp(affordable, core, core + (sps > 1 ? 8 : 2));
}

matrix convolution_matrix(const complex_array<2>& training, int window)
{
    const int n_tx = training.extent(0);
    const int rows = training.extent(1) - window + 1;
    const int unknowns = window * n_tx;
    require(
        unknowns <= limits::dense_order && std::int64_t{rows} * unknowns <= limits::table_entries,
        "{} symbols of training against {} unknown taps is too large a fit: shorten the training "
        "or max_delay_spread",
        training.extent(1), unknowns);
    matrix columns(rows, unknowns);
    for (int column = 0; column < unknowns; ++column) {
        for (int row = 0; row < rows; ++row) {
            columns(row, column) = training(column % n_tx, row + window - 1 - column / n_tx);
        }
    }
    return columns;
}

} // namespace

//! Row i is symbol window - 1 + i of the anchor, the first whose echoes are all known.
//! Column lag * n_tx + t is one tap. Each antenna and sample phase is a separate right-hand side.
struct training_fit::regression {
    regression(const frame_layout& layout, int antennas, int samples_per_symbol, int lags)
        : n_rx(antennas), n_tx(layout.n_tx), sps(samples_per_symbol), window(lags),
          training(layout.anchor), columns(convolution_matrix(training, window)),
          gram(stored_gram::of_columns(columns)), factor(to_matrix(gram)),
          rows(static_cast<int>(columns.rows())), unknowns(static_cast<int>(columns.cols()))
    {
    }

    //! columns^H values
    matrix correlate(const matrix& values) const
    {
        matrix products(unknowns, values.cols());
        for (int lane = 0; lane < values.cols(); ++lane) {
            for (int tap = 0; tap < unknowns; ++tap) {
                products(tap, lane) = rows::dot(&columns(0, tap), &values(0, lane), rows);
            }
        }
        return products;
    }

    matrix unexplained(matrix values) const
    {
        const matrix taps = factor.solve(correlate(values));
        for (int lane = 0; lane < values.cols(); ++lane) {
            for (int tap = 0; tap < unknowns; ++tap) {
                rows::add_scaled(&values(0, lane), -taps(tap, lane), &columns(0, tap), rows);
            }
        }
        return values;
    }

    int n_rx, n_tx, sps, window;
    complex_array<2> training;
    matrix columns;
    stored_gram gram;
    Eigen::LLT<matrix> factor;
    int rows, unknowns;
};

class training_fit::attempt
{
public:
    attempt(const regression& model, const sample_queue& queue, std::int64_t position)
        : d_model(model), d_raw(model.rows, model.n_rx * model.sps), d_noise(model.n_rx)
    {
        d_result.estimate.position = position;
        d_result.estimate.dc.resize(model.n_rx);
        std::vector<sample_t> lane(model.rows);
        for (int column = 0; column < d_raw.cols(); ++column) {
            queue.read(column / model.sps,
                       (position + model.window - 1) * model.sps + column % model.sps, model.rows,
                       model.sps, lane.data());
            std::copy(lane.begin(), lane.end(), d_raw.col(column).begin());
        }
    }

    fit_result run(double frequency, bool refine)
    {
        constexpr int most_steps = 6;
        project(frequency);
        for (int step = 0; refine && step < most_steps; ++step) {
            const double change = frequency_step();
            if (change * change < 0.1 * d_result.frequency_variance) {
                break;
            }
            project(d_result.estimate.frequency + change);
        }

        channel_model& model = d_result.estimate.model;
        model.channel =
            complex_array<3>({d_model.n_rx, d_model.n_tx, d_model.window * d_model.sps});
        model.noise_variance.resize(d_model.n_rx);
        model.estimate_error.resize(d_model.n_rx);
        d_result.echoes.resize(std::size_t{3} * d_model.window);
        for (int r = 0; r < d_model.n_rx; ++r) {
            if (d_noise[r] > 0) {
                const thinned_fit thinned = choose_taps(r);
                if (refine) {
                    judge(r, thinned);
                    look_outside(r);
                }
            }
        }
        noise_colour colour(d_model.n_rx, d_model.sps);
        colour.add({{d_model.n_rx * d_model.sps, d_model.rows},
                    {d_residual.data(), d_residual.data() + d_residual.size()}});
        colour.describe(std::vector(model.noise_variance), model);
        return std::move(d_result);
    }

private:
    struct thinned_fit {
        double energy; //!< of the samples
        double residual;
        int kept;
        double patterns; //!< that it had to choose from
    };

    auto lanes(matrix& values, int antenna) const
    {
        return values.middleCols(Eigen::Index{antenna} * d_model.sps, d_model.sps);
    }

    //! Turns the samples back, takes out any DC, and fits every tap.
    void project(double frequency)
    {
        const int sps = d_model.sps;
        d_result.estimate.frequency = frequency;
        Eigen::VectorXcd turns(d_model.rows);
        complex_t turn = std::polar(1.0, -frequency * (d_model.window - 1));
        const complex_t step = std::polar(1.0, -frequency);
        for (complex_t& entry : turns) {
            entry = turn;
            turn *= step;
        }
        Eigen::RowVectorXcd phases(sps);
        for (int phase = 0; phase < sps; ++phase) {
            phases[phase] = std::polar(1.0, -frequency * phase / sps);
        }
        const matrix dc_shape = turns * phases;
        const matrix dc_residual = d_model.unexplained(turns) * phases;

        d_samples = d_raw.cwiseProduct(dc_shape.replicate(1, d_model.n_rx));
        d_residual = d_model.unexplained(d_samples);
        const double spare = sps * (d_model.rows - d_model.unknowns) - 1;
        for (int r = 0; r < d_model.n_rx; ++r) {
            auto residual = lanes(d_residual, r);
            const double weight = dc_residual.squaredNorm() + 1e-9;
            complex_t dc = dc_residual.conjugate().cwiseProduct(residual).sum() / weight;
            const double removed = std::norm(dc) * weight;
            if (removed < worth_keeping * sps * (residual.squaredNorm() - removed) / spare) {
                dc = 0;
            }
            residual -= dc * dc_residual;
            const double level = lanes(d_samples, r).squaredNorm();
            lanes(d_samples, r) -= dc * dc_shape;
            d_result.estimate.dc[r] = dc;
            // The second floor is the rounding of the float samples, which a large DC can raise.
            const double floor = noise_floor * lanes(d_samples, r).squaredNorm() + 1e-13 * level;
            d_noise[r] = std::max(residual.squaredNorm() / spare, floor / (sps * d_model.rows));
        }
    }

    //! One Gauss-Newton step, on the part of a frequency error that the taps cannot absorb.
    double frequency_step()
    {
        const double half = (d_model.rows - 1) / 2.0;
        matrix slope =
            d_model.unexplained(Eigen::VectorXd::LinSpaced(d_model.rows, -half, half).asDiagonal() *
                                (d_samples - d_residual));
        double pull = 0;
        double curvature = 1e-12;
        for (int r = 0; r < d_model.n_rx; ++r) {
            if (d_noise[r] > 0) {
                pull +=
                    lanes(slope, r).conjugate().cwiseProduct(lanes(d_residual, r)).sum().imag() /
                    d_noise[r];
                curvature += lanes(slope, r).squaredNorm() / d_noise[r];
            }
        }
        // Oversampled noise is correlated from phase to phase, so count one sample a symbol.
        d_result.frequency_variance = d_model.sps / (2 * curvature);
        const double limit = two_pi / (4 * d_model.rows);
        return std::clamp(pull / curvature, -limit, limit);
    }

    //! Keeps the taps that stand out of the noise, and fits those alone.
    thinned_fit choose_taps(int antenna)
    {
        channel_model& model = d_result.estimate.model;
        const double noise = d_noise[antenna];
        double residual = 0;
        double patterns = 1;
        int kept = 0;
        for (int phase = 0; phase < d_model.sps; ++phase) {
            const auto lane = lanes(d_samples, antenna).col(phase);
            const Eigen::VectorXcd cross = d_model.correlate(lane);
            active_set taps({d_model.gram, {cross.begin(), cross.end()}, lane.squaredNorm()});
            for (auto best = taps.best_addition(); best.gain > worth_keeping * noise;
                 best = taps.best_addition()) {
                taps.apply(best);
            }
            while (taps.size() > 0 && -taps.cheapest_removal().gain < worth_keeping * noise) {
                taps.apply(taps.cheapest_removal());
            }
            const complex_vector weights = taps.weights();
            for (const int tap : taps.atoms()) {
                const int lag = tap / d_model.n_tx;
                model.channel(antenna, tap % d_model.n_tx, lag * d_model.sps + phase) =
                    weights[tap];
                note_echo(lag, std::norm(weights[tap]) / noise, d_model.gram.diagonal(tap));
            }
            residual += taps.error();
            kept += taps.size();
            patterns = std::max(patterns, combinations(d_model.unknowns, taps.size()));
        }
        const int samples = d_model.rows * d_model.sps;
        const double energy = lanes(d_samples, antenna).squaredNorm();
        const double variance =
            std::max(residual / (samples - kept), noise_floor * energy / samples);
        model.noise_variance[antenna] = variance;
        model.estimate_error[antenna] = variance * kept * d_model.sps / (samples - kept);
        d_result.explained = std::max(d_result.explained, 1 - variance * samples / energy);
        return {energy, residual, kept, patterns};
    }

    //! Tests the whole fit and the thinned one.
    void judge(int antenna, const thinned_fit& fit)
    {
        const auto [energy, thinned_residual, kept, patterns] = fit;
        const matrix in_time_order = lanes(d_samples, antenna).transpose();
        const auto samples = static_cast<double>(in_time_order.size());
        const double redundancy = samples_per_degree_of_freedom(
            {in_time_order.data(), in_time_order.data() + in_time_order.size()},
            d_model.window * d_model.sps);
        const double whole = chance_of_fit(lanes(d_residual, antenna).squaredNorm() / energy,
                                           d_model.unknowns * d_model.sps, samples, redundancy);
        const double thinned =
            chance_of_fit(thinned_residual / energy, kept, samples, redundancy) * patterns;
        if (kept > 0) {
            d_result.chance = std::min(d_result.chance, d_model.n_rx * std::min(whole, thinned));
        }
    }

    //! Echoes beside the window show as correlation of the residual with the shifted training.
    void look_outside(int antenna)
    {
        const int window = d_model.window;
        for (int lag = -window; lag < 2 * window; lag = lag == -1 ? window : lag + 1) {
            const int first = std::max(0, lag - window + 1);
            const int count = std::min(d_model.rows, d_model.rows + lag) - first;
            for (int t = 0; count > window && t < d_model.n_tx; ++t) {
                const complex_t* const symbols = &d_model.training(t, first + window - 1 - lag);
                const double energy = rows::dot(symbols, symbols, count).real() + 1e-9;
                for (int phase = 0; phase < d_model.sps; ++phase) {
                    const complex_t tap =
                        rows::dot(symbols, &lanes(d_residual, antenna)(first, phase), count) /
                        energy;
                    note_echo(lag, std::norm(tap) / d_noise[antenna], energy);
                }
            }
        }
    }

    void note_echo(int lag, double power_over_noise, double training_energy)
    {
        if (power_over_noise * training_energy > clearly_there) {
            d_result.echoes[d_model.window + lag] += power_over_noise;
        }
    }

    const regression& d_model;
    matrix d_raw;
    matrix d_samples;
    matrix d_residual;
    std::vector<double> d_noise;
    fit_result d_result;
};

training_fit::training_fit(const frame_layout& layout, int n_rx, int sps)
    : d_window(choose_window(layout, sps))
{
    // Training that repeats may tell fewer lags apart than its length suggests.
    for (; d_window > layout.max_delay_spread; --d_window) {
        d_regression = std::make_unique<regression>(layout, n_rx, sps, d_window);
        if (d_regression->factor.info() == Eigen::Success && d_regression->factor.rcond() > 1e-6) {
            return;
        }
    }
    refuse("the training cannot identify the channel: it repeats, or its streams are alike, within "
           "max_delay_spread. It needs {} symbols or more that differ from stream to stream and do "
           "not repeat within {}; make_training() gives such",
           (layout.n_tx + 1) * (layout.max_delay_spread + 1) - 1 + spare_equations,
           layout.n_tx * (layout.max_delay_spread + 1));
}

training_fit::~training_fit() = default;

fit_result training_fit::fit(const sample_queue& queue, std::int64_t position, double frequency,
                             bool refine) const
{
    return attempt(*d_regression, queue, position).run(frequency, refine);
}

} // namespace gr::sparse_eq
