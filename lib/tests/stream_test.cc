// SPDX-License-Identifier: GPL-3.0-or-later
#include "filter/stream_equalizer.h"
#include "receive/frame_receiver.h"
#include "tests/simulated_link.h"

#include <cppunit/extensions/HelperMacros.h>

using namespace gr::sparse_eq;
using namespace gr::sparse_eq::testing;

namespace
{

//! Pushes and pulls in pieces of random size, up to `most`.
streams equalize(const equalizer_design& taps, const streams& samples, int most, double step_size)
{
    const int n_tx = taps.feedforward.extent(0);
    stream_equalizer core(static_cast<int>(samples.size()), n_tx, taps.sps, square_grid(4));
    core.set_phase_bandwidth(0.005);
    core.set_step_size(step_size);
    core.set_taps(taps);
    random_values random(most);
    const auto total = static_cast<int>(samples[0].size());
    streams soft(n_tx, std::vector<sample_t>(total / taps.sps));
    for (int pushed = 0; core.position() < total / taps.sps;) {
        const int count = std::min({1 + random.below(most), core.wanted(most), total - pushed});
        core.push(pointers_into<const sample_t*>(samples, pushed).data(), count);
        pushed += count;
        if (pushed == total) {
            core.finish();
        }
        core.produce(pointers_into<sample_t*>(soft, core.position()).data(),
                     std::min(core.available(), 1 + random.below(most)));
    }
    return soft;
}

streams receive(const frame_format& frame, const streams& samples, int piece)
{
    frame_receiver core(frame_layout(frame), {static_cast<int>(samples.size()), 2});
    streams soft(frame.training[0].symbols.extent(0));
    for (int pushed = 0, total = static_cast<int>(samples[0].size()); pushed < total;
         pushed += piece) {
        core.push(pointers_into<const sample_t*>(samples, pushed).data(),
                  std::min(piece, total - pushed));
        if (pushed + piece >= total) {
            core.finish();
        }
        while (const auto* chunk = core.next()) {
            for (std::size_t t = 0; t < soft.size(); ++t) {
                soft[t].insert(soft[t].end(), chunk->soft[t].begin(), chunk->soft[t].end());
            }
        }
    }
    return soft;
}

double mean_error(const std::vector<sample_t>& soft, const std::vector<sample_t>& sent)
{
    const std::size_t count = sent.size() - 100;
    double sum = 0;
    for (std::size_t k = 0; k < count; ++k) {
        sum += std::norm(soft.at(k) - sent[k]);
    }
    return sum / static_cast<double>(count);
}

} // namespace

class stream_test : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(stream_test);
    CPPUNIT_TEST(equalizer_meets_its_prediction_on_each_target);
    CPPUNIT_TEST(receiver_nears_the_known_channel_optimum);
    CPPUNIT_TEST_SUITE_END();

    void equalizer_meets_its_prediction_on_each_target()
    {
        for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
            const forced_target forced(target);
            random_values random(4);
            for (const int ports : {1, 2}) {
                const auto channel = random.channel(ports, ports, 10);
                const streams sent = random_frames(random, qam_frame(4, ports, 1, 90000, 0), 1);
                link_simulator link(channel, 2, 1, {1e-5});
                const streams samples = through(link, sent, 1e-3);
                // The dense taps go by overlap-save, and the sparse ones directly.
                for (const auto& [loss_db, step_size] :
                     {std::pair(0.0, 0.0), {0.5, 0.0}, {0.5, 0.003}}) {
                    design_options options{300, 6, {loss_db}};
                    options.sps = 2;
                    const equalizer_design taps = design(channel, 1e-3, options);
                    const streams soft = equalize(taps, samples, 100000, step_size);
                    CPPUNIT_ASSERT_DOUBLES_EQUAL(
                        1, mean_error(soft[0], sent[0]) / output_noise_variance(taps, 0), 0.04);
                    CPPUNIT_ASSERT(soft == equalize(taps, samples, 90, step_size));
                }
            }
        }
    }

    void receiver_nears_the_known_channel_optimum()
    {
        random_values random(5);
        for (const int ports : {1, 2}) {
            const frame_format frame = qam_frame(2, ports, 128, 1000, 5);
            const auto channel = random.channel(ports, ports, 10);
            const streams sent = random_frames(random, frame, 10);
            link_simulator link(channel, 2, 1, {0.013});
            const streams samples = through(link, sent, 0.01);
            design_options options{128, 6, {0}};
            options.sps = 2;
            const streams soft = receive(frame, samples, 5000);
            CPPUNIT_ASSERT_EQUAL(sent[0].size(), soft[0].size());
            CPPUNIT_ASSERT(mean_error(soft[0], sent[0]) <
                           from_db(0.6) * output_noise_variance(design(channel, 0.01, options), 0));
            CPPUNIT_ASSERT(soft == receive(frame, samples, 3));
        }
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(stream_test);
