// SPDX-License-Identifier: GPL-3.0-or-later
// These need nothing of GNU Radio, so that they can also be cross-compiled and run under qemu.
#include "filter/feedback_kernels.h"
#include "filter/following_kernels.h"
#include "filter/loop_kernels.h"
#include "solve/row_table.h"
#include "tests/random_values.h"

#include <cppunit/extensions/HelperMacros.h>

#include <iostream>
#include <numeric>

using namespace gr::sparse_eq;
using testing::random_values;

namespace
{

template <typename Check>
void on_each_target(Check check)
{
    for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
        const testing::forced_target forced(target);
        std::cout << ' ' << hwy::TargetName(target) << std::flush;
        random_values random(1);
        check(random);
    }
    std::cout << '\n';
}

void assert_near(complex_t expected, complex_t found, double tolerance)
{
    CPPUNIT_ASSERT_DOUBLES_EQUAL(0, std::abs(expected - found), tolerance);
}

//! A decision job on noisy symbols with random feedback, and the buffers that it points into.
class feedback_case
{
public:
    feedback_case(random_values& random, const std::vector<sample_t>& points, int streams,
                  int reach, int count, float deviation)
        : d_slicer(points), d_reach(reach), d_count(count), d_feedback(streams),
          d_filtered(streams), d_soft(streams, std::vector<sample_t>(count)),
          d_decisions(static_cast<std::size_t>(streams) * stride(), d_slicer.centre)
    {
        std::vector<sample_t> sent(d_decisions.size());
        for (int i = 0; i < streams * stride(); ++i) {
            sent[i] =
                i % stride() < reach ? 0 : points[random.below(static_cast<int>(points.size()))];
        }
        for (int t = 0; t < streams; ++t) {
            auto& feedback = d_feedback[t];
            feedback.newest = 0.5F * sample_t(random.gaussian());
            feedback.bias = (1.0F + feedback.newest) * d_slicer.centre;
            for (const int age : {reach, 7, 3, 2, 1}) {
                const int stream = (t + age) % streams;
                feedback.older.push_back(
                    {stream, age, stream * stride() - age, 0.25F * sample_t(random.gaussian())});
                feedback.bias += feedback.older.back().weight * d_slicer.centre;
            }
            for (int k = 0; k < count; ++k) {
                d_filtered[t].push_back(sent[t * stride() + reach + k] + echo(sent, t, k) +
                                        deviation * sample_t(random.gaussian()));
            }
        }
    }

    kernels::decision_job job()
    {
        kernels::decision_job job{&d_slicer,
                                  d_feedback.data(),
                                  static_cast<int>(d_feedback.size()),
                                  {},
                                  {},
                                  d_decisions.data() + d_reach,
                                  stride()};
        for (int t = 0; t < job.streams; ++t) {
            job.filtered[t] = d_filtered[t].data();
            job.soft[t] = d_soft[t].data();
        }
        return job;
    }

    //! Each soft value must follow from the decisions before it, and each decision be its nearest
    //! point.
    void check_against_the_equation() const
    {
        std::vector<sample_t> decided;
        for (const sample_t units : d_decisions) {
            decided.push_back(d_slicer.to_symbol(units));
        }
        for (int t = 0; t < static_cast<int>(d_soft.size()); ++t) {
            for (int k = 0; k < d_count; ++k) {
                assert_near(d_filtered[t][k] - echo(decided, t, k), d_soft[t][k], 1e-5);
                const float distance = std::abs(d_soft[t][k] - decided[t * stride() + d_reach + k]);
                float least = 1e9F;
                for (const sample_t point : d_slicer.points) {
                    least = std::min(least, std::abs(d_soft[t][k] - point));
                }
                assert_near(least, distance, 1e-5);
            }
        }
    }

    bool operator==(const feedback_case& other) const
    {
        return d_soft == other.d_soft && d_decisions == other.d_decisions;
    }

private:
    int stride() const { return d_reach + d_count; }

    sample_t echo(const std::vector<sample_t>& symbols, int t, int k) const
    {
        sample_t sum = d_feedback[t].newest * symbols[t * stride() + d_reach + k - 1];
        for (const auto& tap : d_feedback[t].older) {
            sum += tap.weight * symbols[d_reach + k + tap.offset];
        }
        return sum;
    }

    slicer d_slicer;
    int d_reach;
    int d_count;
    std::vector<kernels::stream_feedback> d_feedback;
    std::vector<std::vector<sample_t>> d_filtered;
    std::vector<std::vector<sample_t>> d_soft;
    std::vector<sample_t> d_decisions;
};

void compare_lanes(random_values& random, const std::vector<sample_t>& points, int streams,
                   int reach, int count, float deviation)
{
    feedback_case serial(random, points, streams, reach, count, deviation);
    feedback_case in_lanes = serial;
    std::vector<float> scratch(kernels::lane_scratch_size(streams));
    kernels::decide_serially(serial.job(), count);
    kernels::decide_in_lanes(in_lanes.job(), count, reach, scratch.data());
    serial.check_against_the_equation();
    CPPUNIT_ASSERT(serial == in_lanes);
}

//! Each phasor must follow from the one before, by a second-order loop on Im(e conj(f)).
void follow_a_carrier(random_values& random, const std::vector<sample_t>& points, int streams)
{
    constexpr int count = 400;
    constexpr double frequency = 0.002;
    feedback_case link(random, points, streams, 9, count, 0.02F);
    const kernels::decision_job stage = link.job();
    const std::vector<symbol_rule> rules(count, {nullptr, stage.constellation});
    const std::vector<float> weights(streams, 0.7F / static_cast<float>(streams));
    std::vector<sample_t> phasors(count);
    for (int t = 0; t < streams; ++t) {
        for (int k = 0; k < count; ++k) {
            stage.filtered[t][k] *= sample_t(std::polar(1.0, frequency * k));
        }
    }
    symbol_loop loop;
    loop.step_size = 0.1;
    CPPUNIT_ASSERT(kernels::decide_following(
        {stage, rules.data(), weights.data(), weights.data(), stage.filtered, phasors.data()},
        &loop, count));
    link.check_against_the_equation();

    double slope = 0;
    for (int k = 0; k + 1 < count; ++k) {
        double lead = 0;
        for (int t = 0; t < streams; ++t) {
            const sample_t error = stage.soft[t][k] - stage.constellation->decide(stage.soft[t][k]);
            lead += weights[t] * (error * std::conj(stage.filtered[t][k])).imag();
        }
        slope += 0.1 * 0.1 / 8 * lead;
        assert_near(complex_t(phasors[k]) * std::polar(1.0, -slope - 0.1 * lead), phasors[k + 1],
                    1e-6);
    }
    assert_near(frequency * count, loop.phase, 0.02);
}

std::vector<std::vector<sample_t>> constellations()
{
    std::vector<sample_t> circle(8);
    for (int i = 0; i < 8; ++i) {
        circle[i] = sample_t(std::polar(1.0, two_pi * (i + 0.5) / 8));
    }
    return {{-1, 1}, testing::square_grid(2), testing::square_grid(4), circle};
}

} // namespace

class kernel_test : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(kernel_test);
    CPPUNIT_TEST(fir_is_the_plain_sum);
    CPPUNIT_TEST(phases_are_split_and_cleaned);
    CPPUNIT_TEST(products_are_the_plain_ones);
    CPPUNIT_TEST(loop_sums_are_the_plain_ones);
    CPPUNIT_TEST(lanes_give_the_bits_of_the_serial_loop);
    CPPUNIT_TEST(the_carrier_is_followed_at_each_symbol);
    CPPUNIT_TEST(row_kernels_are_the_plain_ones);
    CPPUNIT_TEST_SUITE_END();

    void fir_is_the_plain_sum()
    {
        on_each_target([](random_values& random) {
            const auto input = random.noise(1000);
            for (int count = 1; count < 300; count += 13) {
                std::vector<kernels::tap> taps(random.below(40));
                for (auto& tap : taps) {
                    tap = {random.below(400) - 200, sample_t(random.gaussian())};
                }
                auto ordered = taps;
                std::vector<sample_t> output(count + 1, 7);
                if (count % 2 == 0) {
                    kernels::order_for_speed(ordered);
                }
                kernels::sparse_fir(&input[200], ordered.data(), static_cast<int>(taps.size()),
                                    output.data(), count);
                for (int k = 0; k < count; ++k) {
                    complex_t sum = 0;
                    for (const auto& tap : taps) {
                        sum += complex_t(tap.weight) * complex_t(input[200 + k + tap.offset]);
                    }
                    assert_near(sum, output[k], 2e-5);
                    sample_t alone;
                    kernels::sparse_fir(&input[200 + k], ordered.data(),
                                        static_cast<int>(taps.size()), &alone, 1);
                    CPPUNIT_ASSERT_EQUAL(output[k], alone);
                }
                CPPUNIT_ASSERT_EQUAL(sample_t(7), output.back());
            }
        });
    }

    void phases_are_split_and_cleaned()
    {
        on_each_target([](random_values& random) {
            for (const int sps : {1, 2, 3}) {
                auto expected = random.noise(37 * sps);
                auto input = expected;
                input[5] = {NAN, INFINITY};
                input.back() = {-3e38F, NAN};
                expected[5] = expected.back() = 0;
                std::vector<sample_t> branches(input.size());
                kernels::split_phases(input.data(), sps, branches.data(), 37, 37);
                for (int n = 0; n < 37 * sps; ++n) {
                    CPPUNIT_ASSERT_EQUAL(expected[n], branches[n % sps * 37 + n / sps]);
                }
            }
        });
    }

    void products_are_the_plain_ones()
    {
        on_each_target([](random_values& random) {
            const auto a = random.noise(64);
            const auto b = random.noise(64);
            auto sum = a;
            auto rotated = b;
            kernels::multiply_spectra(a.data(), b.data(), sum.data(), 64, true);
            kernels::rotate(a.data(), b.data(), rotated.data(), 43);
            for (int i = 0; i < 64; ++i) {
                assert_near(a[i] + a[i] * b[i], sum[i], 1e-5);
                assert_near(i < 43 ? a[i] * b[i / kernels::loop_block] : b[i], rotated[i], 1e-5);
            }
        });
    }

    void loop_sums_are_the_plain_ones()
    {
        on_each_target([](random_values& random) {
            const slicer constellation(testing::square_grid(4));
            const auto filtered = random.noise(64);
            const auto soft = random.noise(kernels::loop_block);
            const auto decisions = random.noise(kernels::loop_block);
            complex_t correlation = 0;
            complex_t gradient = 0;
            double power = 0;
            double error_power = 0;
            double energy = 0;
            for (int k = 0; k < kernels::loop_block; ++k) {
                const sample_t error = soft[k] - constellation.to_symbol(decisions[k]);
                correlation += error * std::conj(filtered[k]);
                error_power += std::norm(error);
                power += std::norm(filtered[k]);
                gradient += soft[k] * std::conj(filtered[k + 5]);
                energy += std::norm(filtered[k + 5]);
            }
            kernels::block_sums sums{};
            kernels::measure_blocks(filtered.data(), soft.data(), decisions.data(), constellation,
                                    &sums, 1);
            assert_near({power, error_power}, sums.powers, 1e-4);
            assert_near(correlation, sums.correlation, 1e-4);
            const kernels::tap tap{5, {}};
            std::array<sample_t, 8> found;
            assert_near(
                energy,
                kernels::correlate_errors(filtered.data(), &tap, 1, soft.data(), found.data()),
                1e-4);
            assert_near(gradient, found[0], 1e-4);
        });
    }

    void lanes_give_the_bits_of_the_serial_loop()
    {
        on_each_target([](random_values& random) {
            for (const auto& points : constellations()) {
                for (const int streams : {1, 2, 3}) {
                    // In the heaviest noise some seams never agree, and whole segments are redone.
                    for (const float deviation : {0.05F, 0.2F, 1.0F}) {
                        const int reach = 7 + random.below(12);
                        compare_lanes(random, points, streams, reach, 1000 + random.below(3000),
                                      deviation);
                    }
                }
            }
            for (const float deviation : {0.05F, 1.0F}) {
                compare_lanes(random, testing::square_grid(2), 2, kernels::longest_lane_reach,
                              20000, deviation);
            }
        });
    }

    void the_carrier_is_followed_at_each_symbol()
    {
        on_each_target([](random_values& random) {
            for (const auto& points : constellations()) {
                follow_a_carrier(random, points, 1);
                follow_a_carrier(random, points, 3);
            }
        });
    }

    void row_kernels_are_the_plain_ones()
    {
        on_each_target([](random_values& random) {
            constexpr int length = 72;
            const auto values = random.noise<complex_t>(4 * length);
            const auto factors = random.noise<complex_t>(3);
            assert_near(
                std::inner_product(values.begin(), values.begin() + 37, values.begin() + 50,
                                   complex_t(), std::plus<>(),
                                   [](complex_t a, complex_t b) { return std::conj(a) * b; }),
                rows::dot(values.data(), &values[50], 37), 1e-12);
            auto scaled = values;
            rows::add_scaled(scaled.data(), factors[0], &values[50], 37);
            for (int i = 0; i < 40; ++i) {
                assert_near(values[i] + (i < 37 ? factors[0] * values[50 + i] : 0), scaled[i],
                            1e-12);
            }
            const row_table table(4, length);
            for (int i = 0; i < 4 * length; ++i) {
                table.view().row(i / length).set(i % length, values[i]);
            }
            const rows::view last = table.view().row(3);
            rows::subtract_combination(last, table.view(), factors.data(), 3, length);
            rows::subtract_outer(table.view(), last, factors.data(), 3, length);

            std::vector<double> energy(length, 1);
            const std::vector<double> open(length, 1);
            const std::vector<double> least(length, 0);
            const auto foreseen =
                rows::best_gain_after(energy.data(), table.view(), open.data(), least.data(), last,
                                      -2, factors[1], 0, length);
            rows::eliminate(energy.data(), table.view(), last, -2, factors[1], length);
            double best = 0;
            for (int j = 0; j < length; ++j) {
                complex_t rest = values[3 * length + j];
                for (int i = 0; i < 3; ++i) {
                    rest -= factors[i] * values[i * length + j];
                }
                const complex_t correlation =
                    values[j] - factors[0] * rest - std::conj(rest) * factors[1];
                assert_near(rest, last.get(j), 1e-12);
                assert_near(correlation, table.view().get(j), 1e-12);
                best = std::max(best, std::norm(correlation) / (1 + std::norm(rest) / 2));
            }
            const auto found =
                rows::best_gain(energy.data(), table.view(), open.data(), least.data(), length);
            assert_near({best, best}, {found.value, foreseen.value}, 1e-12);
            CPPUNIT_ASSERT_EQUAL(found.index, foreseen.index);
        });
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(kernel_test);
