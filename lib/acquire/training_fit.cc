// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/training_fit.h"

#include "acquire/significance.h"
#include "acquire/tone_fit.h"
#include "solve/active_set.h"
#include "solve/matrix.h"
#include "support/size_limits.h"
#include "track/noise_colour.h"
#include "track/synchronizer.h"
#include "track/tone_search.h"

#include <numeric>
#include <utility>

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
constexpr std::size_t most_tones = 4;
//! A clock drift is believed if it is this many standard deviations, and takes out this share of
//! the residual. Fading during the training mimics a slighter one.
constexpr double drift_sigmas = 4;
constexpr double least_drift_share = 0.1;

int choose_window(const frame_layout& layout, int sps)
{
    const int length = layout.sync_word.extent(1);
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

void split_off_conjugates(channel_model& model)
{
    const complex_array<3> both = model.channel;
    const auto [n_rx, streams, length] = both.shape();
    model.channel = model.conjugate_channel = complex_array<3>({n_rx, streams / 2, length});
    for (int r = 0; r < n_rx; ++r) {
        for (int t = 0; t < streams / 2; ++t) {
            std::copy_n(&both(r, t, 0), length, &model.channel(r, t, 0));
            std::copy_n(&both(r, streams / 2 + t, 0), length, &model.conjugate_channel(r, t, 0));
        }
    }
}

} // namespace

int best_shift(const std::vector<double>& echoes, std::int64_t least_shift, bool stay_if_possible)
{
    const int window = static_cast<int>(echoes.size()) / 3;
    std::vector<double> captured(2 * window + 1);
    for (int i = 0; i <= 2 * window; ++i) {
        captured[i] = std::accumulate(echoes.begin() + i, echoes.begin() + i + window, 0.0);
    }
    const double most = *std::max_element(captured.begin(), captured.end());
    if (most == 0 || (stay_if_possible && captured[window] >= most - 0.02)) {
        return 0;
    }
    const auto is_best = [&](double energy) { return energy >= most * (1 - 1e-12); };
    const auto first = std::find_if(captured.begin(), captured.end(), is_best);
    const auto end = std::find_if_not(first, captured.end(), is_best);
    const auto middle = static_cast<int>(first - captured.begin() + (end - first) / 2) - window;
    if (middle < least_shift && least_shift <= window &&
        captured[window + least_shift] > 0.9 * most) {
        return static_cast<int>(least_shift);
    }
    return middle;
}

struct training_fit::regression : training_regression {
    using training_regression::training_regression;

    bool has_conjugates = false; //!< as the second half of the streams
    synchronizer reader{sps};
    std::optional<tone_search> tones;
};

class training_fit::attempt
{
public:
    attempt(regression& model, const sample_queue& queue, const link_course& course)
        : d_model(model), d_queue(queue), d_course(d_result.estimate),
          d_branches(static_cast<std::size_t>(model.rows) * model.n_rx * model.sps),
          d_noise(model.n_rx)
    {
        d_result.frequency_variance = 1; // until it is measured
        d_course.position = course.position;
        d_course.frequency = course.frequency;
        d_course.rotation = course.rotation;
        d_course.tones = course.tones;
        set_drift(course.clock.drift);
    }

    fit_result run(bool refine)
    {
        project();
        if (refine) {
            settle_course();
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
        d_result.shows_image = d_result.explained > 0.2 && shows_image();
        if (d_model.has_conjugates) {
            split_off_conjugates(model);
        }
        noise_colour colour(model, d_model.sps, 0);
        colour.add(single_precision(d_residual), d_model.rows);
        colour.describe(std::vector(model.noise_variance).data(), model);
        return std::move(d_result);
    }

private:
    struct thinned_fit {
        double energy; //!< of the samples
        double residual;
        int kept;
        double patterns; //!< that it had to choose from
    };

    auto branches(matrix& values, int antenna) const
    {
        return values.middleCols(Eigen::Index{antenna} * d_model.sps, d_model.sps);
    }

    branches_view single_precision(const matrix& values)
    {
        std::transform(values.data(), values.data() + values.size(), d_branches.begin(),
                       [](complex_t value) { return sample_t(value); });
        return {d_branches.data(), d_model.rows};
    }

    //! The clock pivots about the middle of the rows, so that the taps stay where they are.
    void set_drift(double drift)
    {
        const double middle = d_model.window - 1 + (d_model.rows - 1) / 2.0;
        d_course.clock.drift = std::clamp(drift, -largest_drift, largest_drift);
        d_course.clock.delay = -d_course.clock.drift * middle;
    }

    //! Whether the taps explain more than they would of any signal, by two standard deviations.
    bool shows_training()
    {
        const double by_chance =
            (d_model.unknowns + 2 * std::sqrt(d_model.unknowns)) / d_model.rows;
        for (int r = 0; r < d_model.n_rx; ++r) {
            if (branches(d_residual, r).squaredNorm() <
                std::max(1 - by_chance, 0.5) * branches(d_samples, r).squaredNorm()) {
                return true;
            }
        }
        return false;
    }

    void settle_course()
    {
        constexpr int most_steps = 12;
        for (int step = 0; step < most_steps; ++step) {
            if (!shows_training()) {
                if (!find_tone()) {
                    return;
                }
                project();
                continue;
            }
            const double change = frequency_step();
            if (change * change > 0.1 * d_result.frequency_variance) {
                d_course.frequency += change;
            } else if (!find_tone() && !improve_drift()) {
                return;
            }
            project();
        }
    }

    bool find_tone()
    {
        const auto found = d_model.tones && d_course.tones.size() <= most_tones
                               ? d_model.tones->find(single_precision(d_residual), d_model.n_rx,
                                                     d_model.tones->most_rows())
                               : std::nullopt;
        if (found) {
            d_course.tones.push_back(
                {*found / (1 + d_course.clock.drift) + d_course.frequency / d_model.sps});
        }
        return found.has_value();
    }

    //! A Gauss-Newton step. Reading later by drift * t adds drift * t times the time derivative.
    bool improve_drift()
    {
        const int sps = d_model.sps;
        if (sps == 1 || d_model.rows < 4 * spare_equations) {
            return false;
        }
        const matrix fitted = d_samples - d_residual;
        matrix slope = matrix::Zero(fitted.rows(), fitted.cols());
        for (int branch = 0; branch < fitted.cols(); ++branch) {
            const int phase = branch % sps;
            const auto shifted = [&](int by) {
                return &fitted(2 + floor_div(phase + by, sps),
                               branch - phase + floor_mod(phase + by, sps));
            };
            const std::array near = {shifted(-2), shifted(-1), shifted(1), shifted(2)};
            for (int i = 0; i + 4 < d_model.rows; ++i) {
                slope(i + 2, branch) = (i + 2 - (d_model.rows - 1) / 2.0) * sps / 12 *
                                       (near[0][i] - near[3][i] + 8.0 * (near[2][i] - near[1][i]));
            }
        }
        const auto [pull, curvature] = project_onto(d_model.unexplained(slope));
        const double change = -pull.real() / curvature;
        const double drift = d_course.clock.drift;
        const double variance = sps / (2 * curvature);
        const double evidence = (drift + change) * (drift + change);
        const bool believed =
            evidence > drift_sigmas * drift_sigmas * variance &&
            evidence * curvature > least_drift_share * static_cast<double>(fitted.size());
        if (believed ? change * change < 0.5 * variance : drift == 0) {
            return false;
        }
        const double limit = 0.8 / d_model.rows;
        set_drift(believed ? drift + std::clamp(change, -limit, limit) : 0);
        return true;
    }

    //! slope^H residual and slope^H slope, in units of the noise.
    std::pair<complex_t, double> project_onto(matrix slope)
    {
        complex_t pull = 0;
        double curvature = 1e-12;
        for (int r = 0; r < d_model.n_rx; ++r) {
            if (d_noise[r] > 0) {
                const auto size = static_cast<int>(branches(slope, r).size());
                pull += rows::dot(branches(slope, r).data(), branches(d_residual, r).data(), size) /
                        d_noise[r];
                curvature += branches(slope, r).squaredNorm() / d_noise[r];
            }
        }
        return {pull, curvature};
    }

    //! Reads the samples on the present course, fits every tap, and takes out the tones.
    void project()
    {
        link_course plain = d_course;
        plain.tones.clear();
        d_model.reader.read(d_queue, plain, d_model.window - 1, d_model.rows, d_branches.data(),
                            d_model.rows);
        d_samples.resize(d_model.rows, Eigen::Index{d_model.n_rx} * d_model.sps);
        std::copy(d_branches.begin(), d_branches.end(), d_samples.data());
        const Eigen::RowVectorXd levels = d_samples.colwise().squaredNorm();
        d_residual = d_model.unexplained(d_samples);

        fit_tones(d_model, d_course, d_samples, d_residual);
        for (int r = 0; r < d_model.n_rx; ++r) {
            // The second floor is the rounding of the float samples, which a large DC can raise.
            const double floor =
                noise_floor * branches(d_samples, r).squaredNorm() +
                1e-12 * levels.segment(Eigen::Index{r} * d_model.sps, d_model.sps).sum();
            d_noise[r] = std::max(branches(d_residual, r).squaredNorm() / spare_samples(),
                                  floor / (d_model.sps * d_model.rows));
        }
    }

    double spare_samples() const { return d_model.sps * (d_model.rows - d_model.unknowns) - 1; }

    //! One Gauss-Newton step, on the part of a frequency error that the taps cannot absorb.
    double frequency_step()
    {
        const double half = (d_model.rows - 1) / 2.0;
        const auto [pull, curvature] = project_onto(
            d_model.unexplained(Eigen::VectorXd::LinSpaced(d_model.rows, -half, half).asDiagonal() *
                                (d_samples - d_residual)));
        // Oversampled noise is correlated from phase to phase, so count one sample a symbol.
        d_result.frequency_variance = d_model.sps / (2 * curvature);
        const double limit = two_pi / (4 * d_model.rows);
        return std::clamp(pull.imag() / curvature, -limit, limit);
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
            const auto branch = branches(d_samples, antenna).col(phase);
            const Eigen::VectorXcd cross = d_model.correlate(branch);
            active_set taps({d_model.gram, {cross.begin(), cross.end()}, branch.squaredNorm()});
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
        const double energy = branches(d_samples, antenna).squaredNorm();
        const double variance =
            std::max(residual / (samples - kept), noise_floor * energy / samples);
        model.noise_variance[antenna] = variance;
        model.estimate_error[antenna] = variance * kept * d_model.sps / (samples - kept);
        d_result.explained = std::max(d_result.explained, 1 - variance * samples / energy);
        return {energy, residual, kept, patterns};
    }

    //! Any residual gives each lag about its own power. An image gives a few of them far more.
    bool shows_image() const
    {
        const matrix products = d_model.correlate(d_residual.conjugate());
        const double chance = d_residual.squaredNorm() / static_cast<double>(d_residual.cols()) *
                              d_model.gram.diagonal(0) / d_model.rows;
        return products.cwiseAbs2().maxCoeff() > 0.7 * clearly_there * chance;
    }

    //! Tests the whole fit and the thinned one.
    void judge(int antenna, const thinned_fit& fit)
    {
        const auto [energy, thinned_residual, kept, patterns] = fit;
        const matrix in_time_order = branches(d_samples, antenna).transpose();
        const auto samples = static_cast<double>(in_time_order.size());
        const double redundancy = samples_per_degree_of_freedom(
            {in_time_order.data(), in_time_order.data() + in_time_order.size()},
            d_model.window * d_model.sps);
        const double whole = chance_of_fit(branches(d_residual, antenna).squaredNorm() / energy,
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
                        rows::dot(symbols, &branches(d_residual, antenna)(first, phase), count) /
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

    regression& d_model;
    const sample_queue& d_queue;
    fit_result d_result;
    link_course& d_course;
    std::vector<sample_t> d_branches;
    matrix d_samples;
    matrix d_residual;
    std::vector<double> d_noise;
};

training_fit::training_fit(const frame_layout& layout, int n_rx, int sps, bool fits_tones)
    : d_window(choose_window(layout, sps))
{
    // Training that repeats may tell fewer lags apart than its length suggests.
    for (; d_window > layout.max_delay_spread; --d_window) {
        d_regression = std::make_unique<regression>(layout.sync_word, n_rx, sps, d_window);
        if (d_regression->is_solvable()) {
            if (fits_tones && d_regression->rows >= 4 * spare_equations) {
                d_regression->tones.emplace(std::min(d_regression->rows, 1024), sps);
            }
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

void training_fit::add_image(const sample_queue& queue, fit_result& fit)
{
    const regression& plain = *d_regression;
    const int n_tx = plain.n_tx;
    if (!fit.shows_image || 2 * std::max(n_tx, plain.n_rx) > limits::ports ||
        plain.rows < 2 * plain.unknowns + 2 * spare_equations ||
        2 * plain.unknowns > limits::dense_order) {
        return;
    }
    if (!d_with_conjugates) {
        std::vector<complex_t> both = plain.training.values();
        for (const complex_t symbol : plain.training.values()) {
            both.push_back(std::conj(symbol));
        }
        d_with_conjugates = std::make_unique<regression>(
            complex_array<2>({2 * n_tx, plain.training.extent(1)}, both), plain.n_rx, plain.sps,
            d_window);
        d_with_conjugates->has_conjugates = true;
    }
    if (!d_with_conjugates->is_solvable()) {
        return;
    }
    fit_result wide = attempt(*d_with_conjugates, queue, fit.estimate).run(true);
    if (1 - wide.explained > 0.7 * (1 - fit.explained)) {
        return;
    }
    wide.estimate.alternative = fit.estimate.alternative;
    fit = std::move(wide);
}

fit_result training_fit::fit(const sample_queue& queue, const link_course& course,
                             bool refine) const
{
    return attempt(*d_regression, queue, course).run(refine);
}

} // namespace gr::sparse_eq
