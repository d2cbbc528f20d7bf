// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/blind_search.h"
#include "acquire/burst_edge.h"
#include "support/constellation.h"
#include "tests/blind_signal.h"

#include <cppunit/extensions/HelperMacros.h>

#include <set>

using namespace gr::sparse_eq;
using namespace gr::sparse_eq::testing;

namespace
{

constexpr int length = 8400;

std::vector<sample_t> four_levels() { return unit_constellation(complex_vector{-3, -1, 1, 3}); }

struct outcome {
    std::optional<blind_result> lock;
    std::optional<blind_verdict> verdict;
};

outcome search(const streams& samples, const blind_link& link)
{
    const sample_queue queue = queued(samples);
    blind_search searcher(link, queue.n_rx());
    auto lock = searcher.next(queue, queue.end() / link.sps);
    return {std::move(lock), searcher.take_verdict()};
}

void assert_right(const blind_result& found, const blind_case& setup, const streams& sent)
{
    const int count = found.decisions.extent(1);
    const auto position = static_cast<int>(found.position);
    std::set<int> seen;
    for (int t = 0; t < setup.n_tx; ++t) {
        const complex_vector row(&found.decisions(t, 0), &found.decisions(t, 0) + count);
        // The echoes lie from 3 to 9 symbols after their symbol.
        const blind_match best = match(row, sent, position - 12, position);
        CPPUNIT_ASSERT(best.error < 0.1);
        seen.insert(best.stream);
    }
    CPPUNIT_ASSERT_EQUAL(setup.n_tx, static_cast<int>(seen.size()));
    CPPUNIT_ASSERT_DOUBLES_EQUAL(setup.rotation + two_pi * setup.impairments.carrier_offset,
                                 found.frequency, 2e-3);
    CPPUNIT_ASSERT_DOUBLES_EQUAL(setup.rotation, found.rotation, 1e-9);
}

void assert_locks(const blind_case& setup, unsigned channels = 6)
{
    for (unsigned seed = 1; seed <= channels; ++seed) {
        const blind_signal signal(setup, seed, length);
        const outcome found = search(signal.samples, setup.link());
        CPPUNIT_ASSERT(found.lock.has_value());
        assert_right(*found.lock, setup, signal.sent);
    }
}

blind_verdict refusal(const streams& samples, const blind_link& link)
{
    const outcome found = search(samples, link);
    CPPUNIT_ASSERT(!found.lock && found.verdict);
    return *found.verdict;
}

void add_tone(std::vector<sample_t>& samples, double amplitude, double radians)
{
    for (std::size_t n = 0; n < samples.size(); ++n) {
        samples[n] += sample_t(std::polar(amplitude, radians * static_cast<double>(n)));
    }
}

} // namespace

class blind_start_test : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(blind_start_test);
    CPPUNIT_TEST(block_filter_is_least_squares);
    CPPUNIT_TEST(shapes_match_closed_forms);
    CPPUNIT_TEST(each_constellation_locks);
    CPPUNIT_TEST(steady_rotation_is_found_on_either_side);
    CPPUNIT_TEST(antennas_and_streams);
    CPPUNIT_TEST(clock_offset_is_measured);
    CPPUNIT_TEST(phase_noise_is_followed);
    CPPUNIT_TEST(level_dc_clicks_and_a_tone_do_no_harm);
    CPPUNIT_TEST(what_is_no_signal_is_named);
    CPPUNIT_TEST(wrong_constellations_do_not_lock);
    CPPUNIT_TEST(a_missing_stream_or_far_carrier_is_named);
    CPPUNIT_TEST(a_short_burst_after_long_noise_is_found);
    CPPUNIT_TEST(decisions_past_the_end_are_counted);
    CPPUNIT_TEST_SUITE_END();

    void block_filter_is_least_squares()
    {
        random_values random(1);
        const branches inputs{random.noise<complex_t>(60), random.noise<complex_t>(60)};
        const block_filter filter(inputs, 5, 0);
        const complex_vector target = random.noise<complex_t>(filter.length());
        const complex_vector fitted = filter.apply(filter.fit(target));
        for (int tap = 0; tap < filter.size(); ++tap) {
            complex_t product = 0;
            for (int k = 0; k < filter.length(); ++k) {
                product += std::conj(inputs[tap / 5][k + tap % 5]) * (target[k] - fitted[k]);
            }
            CPPUNIT_ASSERT(std::abs(product) < 1e-9);
        }
    }

    void shapes_match_closed_forms()
    {
        const constellation_shape bpsk(phase_shift_keying(2));
        const constellation_shape psk(phase_shift_keying(8));
        const constellation_shape qam(square_grid(4));
        CPPUNIT_ASSERT(bpsk.symmetry() == 2 && psk.symmetry() == 8 && qam.symmetry() == 4);
        CPPUNIT_ASSERT_DOUBLES_EQUAL(-2, bpsk.kurtosis(), 1e-5);
        CPPUNIT_ASSERT_DOUBLES_EQUAL(-0.68, qam.kurtosis(), 1e-5);
        CPPUNIT_ASSERT_DOUBLES_EQUAL(2 - 2 * std::sin(M_PI / 8) / (M_PI / 8), psk.unlocked_error(),
                                     1e-4);
        random_values random(2);
        for (const sample_t symbol : random.noise(500)) {
            const sample_t nearest = qam.points()[qam.nearest(symbol)];
            CPPUNIT_ASSERT(std::abs(qam.decide(symbol) - nearest) < 1e-6);
            for (const sample_t point : qam.points()) {
                CPPUNIT_ASSERT(std::abs(symbol - nearest) <= std::abs(symbol - point));
            }
        }
        CPPUNIT_ASSERT_THROW(constellation_shape({0, M_SQRT2}), std::invalid_argument);
    }

    void each_constellation_locks()
    {
        assert_locks({phase_shift_keying(2), 14});
        assert_locks({square_grid(2), 20}, 20);
        assert_locks({phase_shift_keying(8), 32});
        assert_locks({four_levels(), 26});
        assert_locks({square_grid(4), 28}, 20);
        assert_locks({square_grid(8), 42});
    }

    void steady_rotation_is_found_on_either_side()
    {
        for (const double offset : {-0.01, 0.0, 0.01}) {
            for (const int order : {2, 4}) {
                blind_case setup{phase_shift_keying(order), 20};
                setup.rotation = M_PI / order;
                setup.impairments.carrier_offset = offset;
                assert_locks(setup, 2);
            }
        }
    }

    void antennas_and_streams()
    {
        assert_locks({square_grid(4), 20, 4}, 2);
        assert_locks({phase_shift_keying(2), 20, 2, 2}, 3);
        assert_locks({square_grid(2), 20, 2, 2}, 10);
        assert_locks({square_grid(4), 28, 2, 2}, 3);
    }

    void clock_offset_is_measured()
    {
        for (const double ppm : {-100.0, 100.0}) {
            blind_case setup{square_grid(4), 35};
            setup.impairments.clock_offset_ppm = ppm;
            const blind_signal signal(setup, 3, length);
            const blind_result found = blind_start(queued(signal.samples), 50, 4096, setup.link());
            CPPUNIT_ASSERT(found.verdict == blind_verdict::locked);
            CPPUNIT_ASSERT_DOUBLES_EQUAL(ppm, found.clock_offset * 1e6, 5);
        }
    }

    void phase_noise_is_followed()
    {
        const blind_case setup{square_grid(4), 30, 2, 2};
        blind_signal signal(setup, 1, length);
        random_values random(8);
        double phase = 0;
        for (std::size_t n = 0; n < signal.samples[0].size(); ++n) {
            // A linewidth of 5e-5 of the symbol rate.
            phase += std::sqrt(two_pi * 5e-5) * random.gaussian().real();
            for (auto& antenna : signal.samples) {
                antenna[n] *= sample_t(std::polar(1.0, phase));
            }
        }
        const outcome found = search(signal.samples, setup.link());
        CPPUNIT_ASSERT(found.lock.has_value());
        assert_right(*found.lock, setup, signal.sent);
    }

    void level_dc_clicks_and_a_tone_do_no_harm()
    {
        const blind_case setup{square_grid(4), 32};
        for (const float level : {1e-6F, 1e6F}) {
            blind_signal signal(setup, 2, length);
            add_tone(signal.samples[0], level < 1 ? 0.3 : 2, 0.4);
            for (std::size_t n = 0; n < signal.samples[0].size(); ++n) {
                signal.samples[0][n] += sample_t(n % 1000 == 300 ? 500 : 2, -1);
                signal.samples[0][n] *= level;
            }
            const outcome found = search(signal.samples, setup.link());
            CPPUNIT_ASSERT(found.lock.has_value());
            assert_right(*found.lock, setup, signal.sent);
        }
    }

    void what_is_no_signal_is_named()
    {
        random_values random(4);
        for (const auto& points : {phase_shift_keying(2), square_grid(2), square_grid(8)}) {
            const blind_link link{constellation_shape(points)};
            streams samples{std::vector<sample_t>(std::size_t{2} * length, 3)};
            CPPUNIT_ASSERT(refusal(samples, link) == blind_verdict::silence);
            add_tone(samples[0], 1, 0.03);
            CPPUNIT_ASSERT(refusal(samples, link) <= blind_verdict::predictable);
            samples[0] = random.noise(2 * length);
            CPPUNIT_ASSERT(refusal(samples, link) == blind_verdict::gaussian);
            add_tone(samples[0], 5, 0.8);
            CPPUNIT_ASSERT(refusal(samples, link) <= blind_verdict::predictable);
            CPPUNIT_ASSERT(refusal({random.noise(300)}, link) == blind_verdict::too_short);
        }
    }

    void wrong_constellations_do_not_lock()
    {
        const std::vector<std::vector<sample_t>> all{phase_shift_keying(2), four_levels(),
                                                     square_grid(2),        phase_shift_keying(8),
                                                     square_grid(4),        square_grid(8)};
        unsigned seed = 0;
        for (const auto& sent : all) {
            for (const auto& given : all) {
                const blind_signal signal({sent, 35}, ++seed, length / 2);
                if (sent != given) {
                    refusal(signal.samples, {constellation_shape(given)});
                }
            }
        }
    }

    void a_missing_stream_or_far_carrier_is_named()
    {
        blind_case setup{square_grid(2), 30, 2};
        blind_link link = setup.link();
        link.n_tx = 2;
        CPPUNIT_ASSERT(refusal(blind_signal(setup, 5, length).samples, link) ==
                       blind_verdict::too_few_streams);
        setup.impairments.carrier_offset = 0.05;
        CPPUNIT_ASSERT(refusal(blind_signal(setup, 5, length).samples, setup.link()) ==
                       blind_verdict::carrier_too_far);
    }

    void a_short_burst_after_long_noise_is_found()
    {
        const blind_case setup{square_grid(2), 25};
        const blind_signal burst(setup, 6, 700);
        random_values random(6);
        streams samples{random.noise(80000)};
        for (std::size_t n = 0; n < samples[0].size(); ++n) {
            samples[0][n] *= 0.05F;
            samples[0][n] += n - 70000 < burst.samples[0].size() ? burst.samples[0][n - 70000] : 0;
        }
        outcome found = search(samples, setup.link());
        CPPUNIT_ASSERT(found.lock.has_value());
        found.lock->position -= 35000;
        assert_right(*found.lock, setup, burst.sent);
    }

    void decisions_past_the_end_are_counted()
    {
        const blind_case setup{square_grid(4), 25};
        random_values random(7);
        for (const int past : {0, 1, 9, 30}) {
            complex_array<2> decisions({1, 200});
            streams sent{std::vector<sample_t>(300)};
            for (int k = 0; k < 200; ++k) {
                decisions(0, k) = setup.points[random.below(16)];
                sent[0][k] = k < 200 - past ? sample_t(decisions(0, k)) : 0;
            }
            link_simulator link(random.channel(2, 1, 10), 2, past, setup.impairments);
            const blind_result last{blind_verdict::locked, decisions, 6, two_pi * 0.01};
            CPPUNIT_ASSERT_EQUAL(
                past, symbols_past_end(queued(through(link, sent, 0.01)), last, setup.link()));
        }
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(blind_start_test);
