// SPDX-License-Identifier: GPL-3.0-or-later
#include "harness.h"

#include "design/equalizer_problem.h"
#include "solve/matrix.h"

#include <Eigen/Cholesky>

#include <chrono>

namespace gr::sparse_eq::bench
{
namespace
{

struct design_case {
    std::vector<complex_array<3>> channels;
    double noise_variance;
    design_options options;
};

//! The profile at 10.76 MBd with random phases, each path on a raised cosine of rolloff 0.25, cut
//! at 6 symbols: what channel_profile("brazil-b") gives in Python.
complex_array<3> brazil_b(random_values& random)
{
    const std::vector<std::pair<double, double>> paths = {{0, 0},    {0.3, -12}, {3.5, -4},
                                                          {4.4, -7}, {9.5, -15}, {12.7, -22}};
    const auto sinc = [](double x) { return x == 0 ? 1 : std::sin(M_PI * x) / (M_PI * x); };
    std::vector<complex_t> taps(149);
    for (const auto& [microseconds, power_db] : paths) {
        const complex_t gain =
            std::polar(std::sqrt(from_db(power_db) / 1.7), std::arg(random.gaussian()));
        for (std::size_t n = 0; n < taps.size(); ++n) {
            const double time = static_cast<double>(n) - 6 - microseconds * 10.76;
            if (std::abs(time) < 6) {
                taps[n] +=
                    gain * sinc(time) * (sinc(time / 4 + 0.5) + sinc(time / 4 - 0.5)) * M_PI / 4.0;
            }
        }
    }
    return {{1, 1, 149}, taps};
}

//! Times one design of each channel in turn, and reports the median and the slowest.
template <typename Solve>
void time_each(benchmark::State& state, std::size_t count, Solve solve)
{
    std::vector<double> seconds(count, std::numeric_limits<double>::infinity());
    while (state.KeepRunning()) {
        for (std::size_t i = 0; i < count; ++i) {
            const auto start = std::chrono::steady_clock::now();
            solve(i);
            seconds[i] = std::min(
                seconds[i],
                std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
        }
    }
    std::sort(seconds.begin(), seconds.end());
    state.counters["median_seconds"] = seconds[count / 2];
    state.counters["slowest_seconds"] = seconds.back();
}

void add_ours(const std::string& work, const design_case& task)
{
    add_for_targets(work, [task](benchmark::State& state) {
        std::vector<double> taps(task.channels.size());
        time_each(state, taps.size(), [&](std::size_t i) {
            taps[i] = design(task.channels[i], task.noise_variance, task.options).active_taps[0];
        });
        state.counters["active_taps"] =
            std::accumulate(taps.begin(), taps.end(), 0.0) / static_cast<double>(taps.size());
    });
}

//! Only the factorization and the solves count. The matrix is ready, with the feedback eliminated.
void add_dense(const std::string& work, const design_case& task)
{
    add(work + "/dense Cholesky", [task](benchmark::State& state) {
        const link_statistics link({task.channels[0], {task.noise_variance}}, task.options.num_taps,
                                   1);
        const equalizer_problem problem(link, *task.options.delay, task.options.feedback_span);
        const matrix whole = to_matrix(problem);
        const auto fed_back = whole.topRightCorner(link.size(), problem.fed_back().count);
        const matrix covariance =
            whole.topLeftCorner(link.size(), link.size()) - fed_back * fed_back.adjoint();
        matrix cross(link.size(), link.n_tx());
        for (int t = 0; t < link.n_tx(); ++t) {
            std::copy_n(problem.for_stream(t).cross.begin(), link.size(), cross.col(t).begin());
        }
        Eigen::LLT<matrix> factor(link.size());
        time_each(state, 1, [&](std::size_t) {
            benchmark::DoNotOptimize(factor.compute(covariance).solve(cross).eval());
        });
    });
}

void add_case(const std::string& work, design_case task, int delay)
{
    add_ours(work + ", delay searched", task);
    task.options.delay = delay;
    add_ours(work, task);
    add_dense(work, task);
}

} // namespace

void register_designs()
{
    random_values random(1);
    design_case mimo{{}, 0.1, {80}};
    design_case brazil{{}, 0.01, {512, 148}};
    for (int i = 0; i < 31; ++i) {
        mimo.channels.push_back(random.channel(2, 2, 9));
    }
    for (int i = 0; i < 7; ++i) {
        brazil.channels.push_back(brazil_b(random));
    }
    add_case("design 2x2", mimo, 44);
    add_case("design Brazil B 512", brazil, 511);
    brazil.options.num_taps = 2048;
    add_case("design Brazil B 2048", brazil, 2047);
}

} // namespace gr::sparse_eq::bench
