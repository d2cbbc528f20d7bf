// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/tap_refit.h"
#include "filter/decision_quality.h"
#include "filter/vector_kernels.h"
#include "tests/random_values.h"
#include "track/channel_tracker.h"
#include "track/synchronizer.h"

#include <cppunit/extensions/HelperMacros.h>

using namespace gr::sparse_eq;
using namespace gr::sparse_eq::testing;

namespace
{

//! A Gaussian pulse, at so many symbols from its peak.
double pulse(double time) { return std::exp(-1.2 * time * time); }

//! Two paths between sample instants, whose gains rotate against each other.
complex_t two_paths(int sample, double time, double doppler)
{
    return pulse(sample / 2.0 - 3.3) * std::polar(1.0, doppler * time) +
           pulse(sample / 2.0 - 11.8) * std::polar(0.7, 1 - doppler * time);
}

struct tracking_result {
    double excess; //!< the forecast's error over the noise
    int rank;
    double path_memory, rest_memory;
};

tracking_result track(double doppler)
{
    constexpr int window = 16;
    constexpr int step = 32;
    constexpr int steps = 600;
    constexpr double noise = 0.01;
    random_values random(1);
    const link_shape shape{1, 1, 2, window};
    channel_model first{complex_array<3>({1, 1, shape.taps()}), {noise}};
    for (int i = 0; i < shape.taps(); ++i) {
        first.channel(0, 0, i) = two_paths(i, 0, doppler);
    }
    channel_tracker tracker;
    tracker.start(first, shape, 0, 100);

    const std::vector<sample_t> points = square_grid(2);
    std::vector<sample_t> symbols(window + steps * step + 8);
    std::generate(symbols.begin(), symbols.end(), [&] { return points[random.below(4)]; });
    const std::vector<float> weights(step, 1);
    residual seen;
    double error = 0;
    for (int start = 0; start < steps * step; start += step) {
        std::vector<sample_t> samples = random.noise(2 * step);
        for (int i = 0; i < 2 * step; ++i) {
            samples[i] *= static_cast<float>(std::sqrt(noise));
            for (int lag = 0, time = start + i % step; lag < window; ++lag) {
                samples[i] += sample_t(two_paths(2 * lag + i / step, time, doppler)) *
                              symbols[window + time - lag];
            }
        }
        tracker.forecast(step / 2.0);
        for (int i = 0; i < shape.taps() && 2 * start >= steps * step; ++i) {
            error +=
                std::norm(complex_t(tracker.taps()[i]) - two_paths(i, start + step / 2.0, doppler));
        }
        seen.form(shape, tracker.taps(), {samples.data(), step}, {&symbols[window + start], 0},
                  weights.data(), step);
        tracker.learn(seen, 0);
        tracker.pass(step);
    }
    return {error / (steps * noise), tracker.paths().rank(), tracker.path_memory(),
            tracker.rest_memory()};
}

} // namespace

class tracking_test : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(tracking_test);
    CPPUNIT_TEST(vector_kernels_are_the_plain_sums);
    CPPUNIT_TEST(synchronizer_undoes_a_course);
    CPPUNIT_TEST(a_steady_channel_gets_a_long_memory);
    CPPUNIT_TEST(only_the_paths_are_followed_quickly);
    CPPUNIT_TEST(a_trend_between_exact_measurements_is_a_cubic);
    CPPUNIT_TEST(qpsk_reliability_is_the_closed_form);
    CPPUNIT_TEST(refitted_taps_are_the_designs);
    CPPUNIT_TEST(moving_taps_reach_the_loss_limit);
    CPPUNIT_TEST_SUITE_END();

    void vector_kernels_are_the_plain_sums()
    {
        for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
            const forced_target forced(target);
            random_values random(2);
            const auto a = random.noise(96);
            const auto b = random.noise(96);
            const sample_t factor(0.3F, -2);
            auto scaled = a;
            auto mixed = a;
            auto quotient = a;
            auto modulated = a;
            std::array<sample_t, 7> lags;
            kernels::add_scaled(scaled.data(), factor, b.data(), 75);
            kernels::mix(mixed.data(), 75, factor, 0.4);
            kernels::add_tone(mixed.data(), 75, 2, -1.1);
            kernels::divide(a.data(), b.data(), quotient.data(), 75);
            kernels::modulate(a.data(), factor, b.data(), factor, modulated.data(), 75);
            kernels::correlate(a.data(), &b[8], 72, 7, lags.data());
            sample_t product = kernels::dot(a.data(), b.data(), 75);
            for (int k = 0; k < 75; ++k) {
                product -= std::conj(a[k]) * b[k];
                const auto time = static_cast<float>(k);
                const sample_t rotated =
                    a[k] * factor * std::polar(1.0F, 0.4F * time) + std::polar(2.0F, -1.1F * time);
                CPPUNIT_ASSERT(std::abs(scaled[k] - a[k] - factor * b[k]) < 1e-5F);
                CPPUNIT_ASSERT(std::abs(mixed[k] - rotated) < 1e-4F);
                CPPUNIT_ASSERT(std::abs(quotient[k] * b[k] - a[k]) < 1e-5F);
                CPPUNIT_ASSERT(std::abs(modulated[k] - (a[k] - factor) * b[k] * factor) < 1e-4F);
                for (int lag = 0; lag < 7 && k < 72; ++lag) {
                    lags[lag] -= a[k] * std::conj(b[8 + k - lag]);
                }
            }
            CPPUNIT_ASSERT(std::abs(product) < 1e-4F && kernels::energy(lags.data(), 7) < 1e-7F);
            CPPUNIT_ASSERT(scaled[75] == a[75] && mixed[75] == a[75] && modulated[75] == a[75]);
        }
    }

    void synchronizer_undoes_a_course()
    {
        const auto wanted = [](double time) {
            return std::polar(1.0, 1.9 * time) + std::polar(0.5, 1 - 3.4 * time);
        };
        link_course course;
        course.position = 40;
        course.clock = {0.3, -2e-4};
        course.phase = 1;
        course.frequency = 0.05;
        course.gain = 3;
        course.tones = {{0, {complex_t(2, 1)}}, {0.7, {complex_t(0, 4)}}};
        std::vector<sample_t> input(2000);
        for (int i = 0; i < 2000; ++i) {
            const int n = i - 80;
            const double time = (n / 2.0 - 0.3) / (1 - 2e-4);
            input[i] = sample_t(std::polar(3.0, 1 + 0.05 * n / 2) * wanted(time) + complex_t(2, 1) +
                                complex_t(0, 4) * std::polar(1.0, 0.7 * n));
        }
        sample_queue queue(1);
        const sample_t* const antenna = input.data();
        queue.push(&antenna, 2000);
        course.move_origin(100, 2);
        std::vector<sample_t> branches(1200);
        synchronizer(2).read(queue, course, -5, 600, branches.data(), 600);
        for (int i = 0; i < 1200; ++i) {
            const int phase = i / 600;
            CPPUNIT_ASSERT(std::abs(complex_t(branches[i]) - wanted(95 + i % 600 + phase / 2.0)) <
                           0.02);
        }
    }

    void a_steady_channel_gets_a_long_memory()
    {
        const tracking_result result = track(0);
        CPPUNIT_ASSERT(result.excess < 0.005 && result.rank == 1 && result.rest_memory > 2000);
    }

    //! Following all 32 taps at the paths' pace would add 16 * 2.2 / memory, over 0.4.
    void only_the_paths_are_followed_quickly()
    {
        const tracking_result result = track(2e-3);
        CPPUNIT_ASSERT_EQUAL(2, result.rank);
        CPPUNIT_ASSERT(result.path_memory < 80 && result.rest_memory > 700 && result.excess < 0.15);
    }

    //! From a known value and slope to a known value, the spline is t^2 (3 - t) / 2.
    void a_trend_between_exact_measurements_is_a_cubic()
    {
        const channel_trend trend{1, 1, 0, {}, {0}, {0}};
        const channel_measurement later{{sample_t(0, 1)}, 1, 1e-12};
        later_measurements all;
        all.add(later);
        std::vector<sample_t> taps;
        trend.estimate(0.4, all, taps);
        CPPUNIT_ASSERT_DOUBLES_EQUAL(0.16 * 2.6 / 2, taps[0].imag(), 1e-5);
    }

    //! By Stein's lemma it is 1 less the spacing times the noise's density at the border.
    void qpsk_reliability_is_the_closed_form()
    {
        const decision_quality quality{slicer(square_grid(2))};
        for (const double variance : {0.01, 0.2, 0.4}) {
            const double density = std::exp(-0.5 / variance) / std::sqrt(M_PI * variance);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(1 - M_SQRT2 * density, quality.reliability(variance),
                                         0.03);
        }
    }

    static channel_model coloured_model(random_values& random, int ports)
    {
        channel_model model{random.channel(ports, ports, 12), std::vector<double>(ports, 0.01),
                            complex_array<3>({ports, ports, 2})};
        model.noise_correlation(0, 0, 0) = 0.01;
        model.noise_correlation(0, ports - 1, 1) = complex_t(0.002, -0.004);
        return model;
    }

    void refitted_taps_are_the_designs()
    {
        random_values random(3);
        for (const int ports : {1, 2}) {
            const channel_model model = coloured_model(random, ports);
            const equalizer_design made = design(model, {48, 6, {0.3}, {}, {}, 23, 2});
            equalizer_design again = made;
            tap_refit refit;
            refit.adopt(made, ports - 1, 0);
            CPPUNIT_ASSERT(refit.run(model, again, false));
            CPPUNIT_ASSERT_DOUBLES_EQUAL(made.mse.back(), again.mse.back(), 1e-9);
            for (std::size_t i = 0; i < made.feedforward.values().size(); ++i) {
                CPPUNIT_ASSERT(
                    std::abs(made.feedforward.values()[i] - again.feedforward.values()[i]) < 1e-6);
            }
        }
    }

    void moving_taps_reach_the_loss_limit()
    {
        random_values random(4);
        const design_options options{48, 6, {0.25}, {}, {}, 23, 2};
        equalizer_design taps = design(coloured_model(random, 1), options);
        const channel_model other = coloured_model(random, 1);
        tap_refit refit;
        refit.adopt(taps, 0, 0.0015);
        for (int step = 0; step < 30; ++step) {
            CPPUNIT_ASSERT(refit.run(other, taps, true));
        }
        CPPUNIT_ASSERT(to_db(taps.mse[0] / design(other, options).mse[0]) < 0.1);
        CPPUNIT_ASSERT(taps.active_taps[0] < 45);
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(tracking_test);
