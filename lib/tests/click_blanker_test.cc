// SPDX-License-Identifier: GPL-3.0-or-later
#include "front_end/click_blanker.h"
#include "tests/random_values.h"

#include <cppunit/extensions/HelperMacros.h>

#include <algorithm>

using namespace gr::sparse_eq;
using namespace gr::sparse_eq::testing;

namespace
{

using samples = std::vector<sample_t>;

//! The second of two antennas, pushed in pieces of random size up to `most`.
samples blanked(const samples& input, int most = 5000, int sps = 2, int shortest_burst = 40)
{
    click_blanker blanker(2, sps, shortest_burst);
    random_values random(most);
    const samples other(most, 1);
    samples output;
    const auto keep = [&](const sample_t* const* antennas, int count) {
        output.insert(output.end(), antennas[1], antennas[1] + count);
    };
    for (int done = 0, total = static_cast<int>(input.size()); done < total;) {
        const int count = std::min(1 + random.below(most), total - done);
        const sample_t* const inputs[] = {other.data(), &input[done]};
        blanker.push(inputs, count, keep);
        done += count;
        CPPUNIT_ASSERT(done - static_cast<int>(output.size()) <= blanker.latency());
    }
    blanker.flush(keep);
    return output;
}

//! Of about unit power, at 2 samples a symbol.
samples filtered(const samples& input)
{
    const auto pulse = half_band_pulse();
    samples output(input.size());
    for (std::size_t n = 0; n < input.size(); ++n) {
        for (std::size_t i = 0; i < std::min(pulse.size(), n + 1); ++i) {
            output[n] += pulse[i] * input[n - i];
        }
    }
    return output;
}

} // namespace

class click_blanker_test : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(click_blanker_test);
    CPPUNIT_TEST(gaussian_signals_pass);
    CPPUNIT_TEST(bursts_and_gain_steps_pass);
    CPPUNIT_TEST(a_corner_point_after_inner_ones_passes);
    CPPUNIT_TEST(clicks_go_at_any_level_and_split);
    CPPUNIT_TEST(broken_samples_become_zero);
    CPPUNIT_TEST(a_flush_gives_all_and_the_stream_goes_on);
    CPPUNIT_TEST_SUITE_END();

    void gaussian_signals_pass()
    {
        auto signal = filtered(random_values(1).noise(1000003));
        CPPUNIT_ASSERT(blanked(signal) == signal);
        for (sample_t& sample : signal) {
            sample = sample.real();
        }
        CPPUNIT_ASSERT(blanked(signal) == signal);
    }

    void bursts_and_gain_steps_pass()
    {
        random_values random(2);
        const auto points = square_grid(2);
        for (int round = 0; round < 400; ++round) {
            const int sps = 1 << random.below(4);
            const int symbols = round % 2 ? 20 + random.below(30) : 400;
            auto signal = random.noise(1000 * sps);
            for (sample_t& sample : signal) {
                sample *= round % 3 ? 1e-3F : 0;
            }
            for (int n = 0, start = random.below(600 * sps); n < symbols * sps; ++n) {
                signal[start + n] =
                    round % 2 ? points[random.below(4)] : sample_t(random.gaussian());
            }
            CPPUNIT_ASSERT(blanked(signal, 300, sps, symbols) == signal);
        }
    }

    void a_corner_point_after_inner_ones_passes()
    {
        random_values random(3);
        const auto points = square_grid(8);
        samples signal(1000, points[27]);
        std::generate_n(signal.begin(), 200, [&] { return points[random.below(64)]; });
        signal[900] = points[0];
        CPPUNIT_ASSERT(blanked(signal, 300, 1) == signal);
    }

    void clicks_go_at_any_level_and_split()
    {
        random_values random(4);
        const auto clean = filtered(random.noise(20000));
        samples clicks(clean.size());
        for (int n = 0; n < 40; ++n) {
            std::generate_n(&clicks[500 * n + random.below(200)], 4,
                            [&] { return sample_t(random.gaussian() * 100.0); });
        }
        for (const float level : {1e-6F, 1.0F, 1e6F}) {
            auto signal = filtered(clicks);
            for (std::size_t n = 0; n < signal.size(); ++n) {
                signal[n] = level * (signal[n] + clean[n]);
            }
            const auto output = blanked(signal);
            double error = 0;
            for (std::size_t n = 0; n < signal.size(); ++n) {
                error += std::norm(output[n] / level - clean[n]);
            }
            // Of 40000 in each click. Zeroing all of its 18 samples would leave 18.
            CPPUNIT_ASSERT(error / 40 < 30);
            CPPUNIT_ASSERT(output == blanked(signal, 1));
            CPPUNIT_ASSERT(output == blanked(signal, 199));
        }
    }

    void broken_samples_become_zero()
    {
        auto signal = random_values(5).noise(500);
        auto expected = signal;
        signal[17] = {NAN, NAN};
        signal[499] = {INFINITY, -1e30F};
        expected[17] = expected[499] = 0;
        CPPUNIT_ASSERT(blanked(signal) == expected);
    }

    void a_flush_gives_all_and_the_stream_goes_on()
    {
        random_values random(6);
        click_blanker blanker(1, 2);
        for (const int length : {2048, 0, 1, 777, 2047, 5000, 16}) {
            const auto burst = random.noise(length);
            const sample_t* const input = burst.data();
            samples output;
            const auto keep = [&](const sample_t* const* antennas, int count) {
                output.insert(output.end(), *antennas, *antennas + count);
            };
            blanker.push(&input, length, keep);
            blanker.flush(keep);
            CPPUNIT_ASSERT(output == burst);
        }
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(click_blanker_test);
