// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/dense_solver.h"
#include "design/redesign.h"
#include "solve/active_set.h"
#include "solve/matrix.h"
#include "tests/random_values.h"

#include <Eigen/Cholesky>
#include <cppunit/extensions/HelperMacros.h>

#include <numeric>

using namespace gr::sparse_eq;
using testing::random_values;

namespace
{

double least_error(const wiener_problem& problem, const std::vector<int>& atoms)
{
    const matrix gram = to_matrix(problem.gram)(atoms, atoms);
    const Eigen::VectorXcd cross =
        Eigen::Map<const Eigen::VectorXcd>(problem.cross.data(), problem.gram.size())(atoms);
    return problem.power - cross.dot(gram.llt().solve(cross)).real();
}

//! Echoes behind a pulse, at 2 samples a symbol, so that neighbouring samples are nearly alike.
complex_array<3> band_limited(const complex_array<3>& echoes)
{
    const std::vector<float> pulse = testing::half_band_pulse();
    const int reach = static_cast<int>(pulse.size());
    complex_array<3> channel({echoes.extent(0), echoes.extent(1), echoes.extent(2) + reach - 1});
    for (int r = 0; r < echoes.extent(0); ++r) {
        for (int t = 0; t < echoes.extent(1); ++t) {
            for (int lag = 0; lag < echoes.extent(2); ++lag) {
                for (int i = 0; i < reach; ++i) {
                    channel(r, t, lag + i) += static_cast<double>(pulse[i]) * echoes(r, t, lag);
                }
            }
        }
    }
    return channel;
}

} // namespace

class design_test : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(design_test);
    CPPUNIT_TEST(cioffi_examples);
    CPPUNIT_TEST(both_solver_routes_reach_the_dense_optimum);
    CPPUNIT_TEST(every_move_gains_what_it_promised);
    CPPUNIT_TEST(a_refit_finds_the_best_weights);
    CPPUNIT_TEST_SUITE_END();

    void cioffi_examples()
    {
        const complex_array<3> channel({1, 1, 2}, {0.9, 1});
        const equalizer_design linear = design(channel, 0.181, {3, 0, {0}});
        CPPUNIT_ASSERT_EQUAL(2, linear.delay);
        CPPUNIT_ASSERT_DOUBLES_EQUAL(0.2943, linear.mse[0], 5e-5);
        CPPUNIT_ASSERT_DOUBLES_EQUAL(-0.2277, linear.feedforward(0, 0, 0).real(), 5e-5);
        const equalizer_design feedback = design(channel, 0.181, {2, 1, {0}});
        CPPUNIT_ASSERT_DOUBLES_EQUAL(0.1542, feedback.mse[0], 5e-5);
        CPPUNIT_ASSERT_DOUBLES_EQUAL(0.7668, feedback.feedback(0, 0, 0).real(), 5e-5);
        CPPUNIT_ASSERT_THROW(design(channel, -1, {3}), std::invalid_argument);
    }

    void both_solver_routes_reach_the_dense_optimum()
    {
        random_values random(2);
        for (int trial = 0; trial < 60; ++trial) {
            const int sps = 1 + random.below(3);
            const channel_model model{
                random.channel(1 + random.below(3), 1 + random.below(3), 1 + random.below(30)),
                {std::pow(10, -0.5 - random.below(8) / 2.0)}};
            const link_statistics link(model, 10 + random.below(40), sps);
            const equalizer_problem problem(link, random.below(link.ages()),
                                            random.below(2) * random.below(20));
            std::vector<int> all(problem.size());
            std::iota(all.begin(), all.end(), 0);
            const double expected = least_error(problem.for_stream(0), all);
            for (const auto route : {dense_solver::route::band, dense_solver::route::gradients}) {
                dense_solver solver(link, route);
                CPPUNIT_ASSERT_DOUBLES_EQUAL(1, problem.mse(0, solver.solve(problem, 0)) / expected,
                                             1e-7);
                CPPUNIT_ASSERT_EQUAL(route == dense_solver::route::band, solver.has_factorized());
            }
        }
    }

    void every_move_gains_what_it_promised()
    {
        random_values random(3);
        const link_statistics link({random.channel(2, 2, 9), {1e-3}}, 20, 2);
        const equalizer_problem both(link, 8, 5);
        const wiener_problem problem = both.for_stream(1);
        active_set set(problem);
        for (int step = 0; step < 200; ++step) {
            const int kind =
                set.size() < 3 ? 0
                               : random.below(set.size() > 30 ? 2 : 4) + (set.size() > 30 ? 2 : 0);
            const auto change = kind < 2    ? set.best_addition()
                                : kind == 2 ? set.cheapest_removal()
                                            : set.best_exchange(-1);
            const double promised = set.error() - change.gain;
            set.apply(change);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(least_error(problem, set.atoms()), promised, 1e-9);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(promised, both.mse(1, set.weights()), 1e-9);
        }
    }

    void a_refit_finds_the_best_weights()
    {
        random_values random(4);
        for (const double noise_variance : {1e-3, 1e-4, 1e-5, 1e-6}) {
            const channel_model model{band_limited(random.channel(2, 2, 12)), {noise_variance}};
            design_options options{96, 16};
            options.sps = 2;
            options.max_taps = 100;
            const equalizer_design old = design(model, options);
            const link_statistics link(model, options.num_taps, options.sps);
            const equalizer_problem problem(link, old.delay, options.feedback_span);
            const equalizer_design refitted = refit(old, model);
            for (int t = 0; t < 2; ++t) {
                const complex_vector weights = problem.weights_of(old, t);
                std::vector<int> places;
                for (int i = 0; i < problem.size(); ++i) {
                    if (weights[i] != 0.0) {
                        places.push_back(i);
                    }
                }
                CPPUNIT_ASSERT_DOUBLES_EQUAL(
                    1, refitted.mse[t] / least_error(problem.for_stream(t), places), 1e-5);
                CPPUNIT_ASSERT_EQUAL(old.active_taps[t], refitted.active_taps[t]);
            }
        }
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(design_test);
