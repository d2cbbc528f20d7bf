// SPDX-License-Identifier: GPL-3.0-or-later
#include "tests/blind_signal.h"
#include "track/blind_lock.h"

#include <cppunit/extensions/HelperMacros.h>

using namespace gr::sparse_eq;
using namespace gr::sparse_eq::testing;

namespace
{

std::vector<sample_t> noisy_symbols(random_values& random, const std::vector<sample_t>& points,
                                    int count, double snr_db)
{
    std::vector<sample_t> soft = random.noise(count);
    for (sample_t& symbol : soft) {
        symbol = points[random.below(static_cast<int>(points.size()))] +
                 symbol * static_cast<float>(from_db(-snr_db / 2));
    }
    return soft;
}

blind_lock judged(const constellation_shape& shape, const streams& soft)
{
    constexpr std::ptrdiff_t chunk = 100;
    blind_lock lock(shape, static_cast<int>(soft.size()), 16);
    for (std::ptrdiff_t done = 0;
         done < static_cast<std::ptrdiff_t>(soft[0].size()) && !lock.has_ended(); done += chunk) {
        streams part;
        for (const auto& stream : soft) {
            part.emplace_back(stream.begin() + done, stream.begin() + done + chunk);
        }
        lock.add(part);
    }
    return lock;
}

} // namespace

class blind_lock_test : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(blind_lock_test);
    CPPUNIT_TEST(a_weak_signal_with_clicks_holds);
    CPPUNIT_TEST(the_last_symbol_is_found);
    CPPUNIT_TEST(a_step_in_snr_holds_but_a_limit_cycle_does_not);
    CPPUNIT_TEST(a_tone_on_the_points_ends_it);
    CPPUNIT_TEST(two_outputs_on_one_stream_end_it);
    CPPUNIT_TEST_SUITE_END();

    void a_weak_signal_with_clicks_holds()
    {
        random_values random(1);
        for (const auto& [side, snr_db] : {std::pair{2, 9}, {4, 15}, {8, 21}}) {
            const constellation_shape shape(square_grid(side));
            streams soft{noisy_symbols(random, shape.points(), 100000, snr_db)};
            soft[0][5000] = 1e9;
            soft[0][6000] = std::nanf("");
            const blind_lock lock = judged(shape, soft);
            CPPUNIT_ASSERT(!lock.has_ended() && lock.vouched() > 99700);
        }
    }

    void the_last_symbol_is_found()
    {
        random_values random(2);
        for (const int side : {2, 4, 8}) {
            const constellation_shape shape(square_grid(side));
            for (const double level : {0.0, 1.0}) {
                streams soft{noisy_symbols(random, shape.points(), 3000, 35)};
                std::generate(soft[0].begin() + 1234, soft[0].end(),
                              [&] { return sample_t(level * random.gaussian()); });
                const blind_lock lock = judged(shape, soft);
                CPPUNIT_ASSERT(lock.has_ended());
                CPPUNIT_ASSERT_DOUBLES_EQUAL(1234, static_cast<double>(lock.vouched()), level);
            }
        }
    }

    void a_step_in_snr_holds_but_a_limit_cycle_does_not()
    {
        random_values random(5);
        const constellation_shape shape(phase_shift_keying(4));
        streams soft{noisy_symbols(random, shape.points(), 6000, 30)};
        const auto weak = noisy_symbols(random, shape.points(), 4000, 10);
        std::copy(weak.begin(), weak.end(), soft[0].begin() + 2000);
        CPPUNIT_ASSERT(judged(shape, soft).vouched() > 5800);
        // Feedback that learns to sustain itself in silence.
        for (int k = 2000; k < 6000; ++k) {
            soft[0][k] = shape.points()[k % 3] * std::min(1.0F, static_cast<float>(k - 2000) / 30);
        }
        const blind_lock lock = judged(shape, soft);
        CPPUNIT_ASSERT(lock.has_ended() && lock.vouched() == 2000);
    }

    void a_tone_on_the_points_ends_it()
    {
        random_values random(3);
        const constellation_shape shape(phase_shift_keying(4));
        streams soft{noisy_symbols(random, shape.points(), 10000, 20)};
        for (int k = 4000; k < 10000; ++k) {
            soft[0][k] = shape.points()[k % 4];
        }
        const blind_lock lock = judged(shape, soft);
        CPPUNIT_ASSERT(lock.has_ended() && lock.vouched() < 4700);
    }

    void two_outputs_on_one_stream_end_it()
    {
        random_values random(4);
        const constellation_shape shape(square_grid(4));
        streams soft{noisy_symbols(random, shape.points(), 10000, 25),
                     noisy_symbols(random, shape.points(), 10000, 25)};
        CPPUNIT_ASSERT(!judged(shape, soft).has_ended());
        std::transform(soft[0].begin() + 3000, soft[0].end() - 7, soft[1].begin() + 3007,
                       [](sample_t symbol) { return symbol * sample_t(0, 1); });
        CPPUNIT_ASSERT(judged(shape, soft).has_ended());
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(blind_lock_test);
