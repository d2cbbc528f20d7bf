// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/frame_finder.h"
#include "acquire/significance.h"
#include "acquire/sliding_sum.h"
#include "tests/simulated_link.h"

#include <cppunit/extensions/HelperMacros.h>

using namespace gr::sparse_eq;
using namespace gr::sparse_eq::testing;

namespace
{

constexpr int lead = 333;

//! At one sample a symbol, behind silence.
streams frames_through(const complex_array<3>& channel, const frame_format& frame, int count,
                       double carrier_offset)
{
    random_values random(1);
    streams symbols = random_frames(random, frame, count);
    for (auto& stream : symbols) {
        stream.insert(stream.begin(), lead, 0);
        stream.insert(stream.end(), lead, 0);
    }
    link_simulator link(channel, 1, 2, {carrier_offset});
    return through(link, symbols, 0.003);
}

std::vector<channel_estimate> find_all(const frame_format& frame, const streams& samples, int piece,
                                       frame_finder::mode how = frame_finder::mode::alone)
{
    const auto n_rx = static_cast<int>(samples.size());
    const auto total = static_cast<int>(samples[0].size());
    frame_finder finder(frame_layout(frame), n_rx, 1, 0.02, how);
    sample_queue queue(n_rx);
    std::vector<channel_estimate> found;
    for (int done = 0; done < total; done += piece) {
        queue.discard_before(finder.settled());
        queue.push(pointers_into<const sample_t*>(samples, done).data(),
                   std::min(piece, total - done));
        if (done + piece >= total) {
            queue.finish();
        }
        while (auto estimate = finder.next(queue)) {
            found.push_back(*std::move(estimate));
        }
    }
    return found;
}

} // namespace

class acquisition_test : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(acquisition_test);
    CPPUNIT_TEST(finds_place_carrier_and_channel);
    CPPUNIT_TEST(finds_a_tone_beside_dc);
    CPPUNIT_TEST(a_short_word_is_found_over_frames_and_not_in_noise);
    CPPUNIT_TEST(sliding_sums_lie_within_their_bounds);
    CPPUNIT_TEST(fishers_method_is_the_closed_form);
    CPPUNIT_TEST_SUITE_END();

    void finds_place_carrier_and_channel()
    {
        random_values random(2);
        for (const int ports : {1, 3}) {
            const frame_format frame = qam_frame(4, ports, 200, 700, 5);
            const auto channel = random.channel(ports, ports, 6);
            const streams samples = frames_through(channel, frame, 5, -0.013);
            const auto found = find_all(frame, samples, 100000);
            CPPUNIT_ASSERT_EQUAL(std::size_t{5}, found.size());
            for (int i = 0; i < 5; ++i) {
                const auto first_lag = static_cast<int>(lead + 700 * i - found[i].position);
                CPPUNIT_ASSERT(first_lag >= 0 && first_lag <= 2);
                CPPUNIT_ASSERT_DOUBLES_EQUAL(-0.013, found[i].frequency / two_pi, 3e-5);
                for (int lag = 0; lag < 6; ++lag) {
                    CPPUNIT_ASSERT_DOUBLES_EQUAL(
                        std::abs(channel(ports - 1, 0, lag)),
                        std::abs(found[i].model.channel(ports - 1, 0, first_lag + lag)), 0.02);
                }
            }
            CPPUNIT_ASSERT(find_all(frame, samples, 13).back().model.channel.values() ==
                           found.back().model.channel.values());
        }
    }

    void finds_a_tone_beside_dc()
    {
        random_values random(3);
        const frame_format frame = qam_frame(2, 1, 128, 700, 3);
        streams samples = frames_through(random.channel(1, 1, 4), frame, 1, 0.002);
        for (std::size_t n = 0; n < samples[0].size(); ++n) {
            samples[0][n] += sample_t(0, 0.6F) + std::polar(0.8F, 0.04F * static_cast<float>(n));
        }
        const auto found = find_all(frame, samples, 500, frame_finder::mode::tracked);
        CPPUNIT_ASSERT_EQUAL(std::size_t{2}, found.at(0).tones.size());
        CPPUNIT_ASSERT(std::abs(found[0].tones[0].amplitude[0] - complex_t(0, 0.6)) < 0.03);
        CPPUNIT_ASSERT_DOUBLES_EQUAL(0.04, found[0].tones[1].frequency, 1e-3);
        CPPUNIT_ASSERT_DOUBLES_EQUAL(0.8, std::abs(found[0].tones[1].amplitude[0]), 0.03);
    }

    void a_short_word_is_found_over_frames_and_not_in_noise()
    {
        random_values random(4);
        const frame_format frame = qam_frame(2, 1, 11, 200, 1);
        streams samples = frames_through(random.channel(1, 1, 2), frame, 30, 0);
        samples[0].erase(samples[0].begin(), samples[0].begin() + lead + 100);
        const auto found = find_all(frame, samples, 1000);
        CPPUNIT_ASSERT(found.size() >= 27 && found.size() <= 29);
        for (const channel_estimate& each : found) {
            CPPUNIT_ASSERT(std::abs(each.position % 200 - 100) <= 2);
        }
        CPPUNIT_ASSERT(find_all(frame, {random.noise(1 << 20)}, 1 << 14).empty());
    }

    void sliding_sums_lie_within_their_bounds()
    {
        constexpr int size = 128;
        random_values random(3);
        for (int window = 1; window < 40; ++window) {
            sliding_sum sums(size, window);
            float* const values = sums.values();
            std::generate_n(values, size, [&] { return random.below(4) * random.below(100); });
            sums.prepare(size - window);
            double sum = 0;
            for (int i = 0; i < size - window; sum += sums.change(i++)) {
                const int first = i - i % sliding_sum::group;
                sum = i == first ? sums.at(first) : sum;
                CPPUNIT_ASSERT_EQUAL(std::accumulate(values + i, values + i + window, 0.0), sum);
                CPPUNIT_ASSERT(sums.least(first) <= sum && sum <= sums.most(first));
            }
        }
    }

    //! The product of two uniform values is below p with probability p (1 - ln p).
    void fishers_method_is_the_closed_form()
    {
        CPPUNIT_ASSERT_DOUBLES_EQUAL(1e-3 * (1 - std::log(1e-3)), chance_of_all(std::log(1e-3), 2),
                                     1e-12);
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(acquisition_test);
