// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet/packet_assembler.h"
#include "packet/phase_ramp.h"
#include "packet/turbo_equalizer.h"

#include <cppunit/extensions/HelperMacros.h>

#include <cstdlib>
#include <random>

using namespace gr::sparse_eq;

namespace
{

int fuzz_rounds(int usual)
{
    const char* const asked = std::getenv("SPARSE_EQ_FUZZ_ROUNDS");
    return std::max(usual, asked != nullptr ? 100 * std::stoi(asked) : 0);
}

frame_format waveform(int n_tx, int training, int length)
{
    return {{{make_training(training, n_tx)}}, length, 8, {{1, 1}, {1, -1}, {-1, 1}, {-1, -1}}};
}

soft_frame as_soft(const symbol_rows& rows)
{
    return {rows, std::vector(rows.size(), std::vector(rows.front().size(), 0.1F))};
}

} // namespace

class packet_test : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(packet_test);
    CPPUNIT_TEST(random_bytes_are_no_header);
    CPPUNIT_TEST(any_header_that_is_believed_fits_the_frame);
    CPPUNIT_TEST(shuffled_fragments_give_only_whole_packets);
    CPPUNIT_TEST(right_guesses_reach_the_matched_filter_bound);
    CPPUNIT_TEST(a_phase_ramp_is_found_at_2_db);
    CPPUNIT_TEST_SUITE_END();

    std::mt19937 d_random{1};

    int below(int limit) { return static_cast<int>(d_random() % limit); }

    byte_vector random_bytes(int count)
    {
        byte_vector bytes(count);
        std::generate(bytes.begin(), bytes.end(), [&] { return below(256); });
        return bytes;
    }

    void random_bytes_are_no_header()
    {
        const int rounds = fuzz_rounds(1'000'000);
        int passed = 0;
        for (int round = 0; round < rounds; ++round) {
            const byte_vector bytes = random_bytes(round % 16 == 0 ? below(12) : 7);
            if (const auto header = parse_header(bytes)) {
                CPPUNIT_ASSERT(pack(*header) == bytes);
                ++passed;
            }
        }
        CPPUNIT_ASSERT(passed > 0 && passed < rounds / 30'000); // 1 in 65536 is expected

        for (int bit = 0; bit < 8 * packet_header::bytes; ++bit) {
            byte_vector bytes = pack({1, 2, code_kind::none, 1234, 5});
            bytes[bit / 8] ^= 1 << bit % 8;
            CPPUNIT_ASSERT(!parse_header(bytes));
        }
    }

    //! These have a right CRC, as a sender's that lies would.
    void any_header_that_is_believed_fits_the_frame()
    {
        for (const frame_format& format :
             {waveform(1, 256, 2048), waveform(3, 97, 131), waveform(1, 13, 1037)}) {
            frame_codec codec(format);
            const packet_layout& layout = codec.layout();
            int believed = 0;
            for (int round = 0; round < fuzz_rounds(3000); ++round) {
                const auto header =
                    parse_header(pack({below(4) == 0 ? below(16) : 1, below(16 >> below(2)),
                                       static_cast<code_kind>(below(4) == 0 ? below(16) : below(2)),
                                       below(65536 >> below(16)), below(4096 >> below(13))}));
                if (!layout.holds(header.value())) {
                    continue;
                }
                ++believed;
                CPPUNIT_ASSERT(layout.fragment_bytes(*header) > 0);
                CPPUNIT_ASSERT(layout.fragments(*header) <= 4096);
                CPPUNIT_ASSERT(layout.frame_length(*header) <= layout.frame.frame_length);
                const byte_vector sent =
                    with_check(*header, random_bytes(layout.fragment_bytes(*header)), 0);
                const soft_frame soft = as_soft(codec.encode(*header, sent));
                CPPUNIT_ASSERT(pack(codec.decode_header(soft).value()) == pack(*header));
                CPPUNIT_ASSERT(codec.decode(*header, soft) == sent);
            }
            CPPUNIT_ASSERT(believed > 100);
        }
    }

    void shuffled_fragments_give_only_whole_packets()
    {
        // Three packets of one length, each in three fragments.
        std::vector<byte_vector> packets(3);
        std::vector<std::pair<packet_header, byte_vector>> frames;
        for (byte_vector& packet : packets) {
            std::uint32_t previous = 0;
            for (int fragment = 0; fragment < 3; ++fragment) {
                const packet_header header{1, 0, code_kind::none, 30, fragment};
                const byte_vector bytes = random_bytes(10);
                packet.insert(packet.end(), bytes.begin(), bytes.end());
                frames.emplace_back(header, with_check(header, bytes, previous));
                previous = check_of(frames.back().second);
            }
        }
        packet_assembler assembler;
        int delivered = 0;
        for (int round = 0; round < fuzz_rounds(30'000); ++round) {
            const auto& [header, checked] = frames[below(9)];
            if (!assembler.wants(header) || !assembler.verifies(header, checked)) {
                assembler.lose(header);
            } else if (const auto packet = assembler.add(header, checked, {}, 1)) {
                CPPUNIT_ASSERT(std::count(packets.begin(), packets.end(), packet->bytes) == 1);
                ++delivered;
            }
        }
        CPPUNIT_ASSERT(delivered > 50);
    }

    void a_phase_ramp_is_found_at_2_db()
    {
        frame_codec codec(waveform(1, 256, 2048));
        const packet_header header{1, 0, code_kind::convolutional, 200, 0};
        std::normal_distribution<float> normal(0, std::sqrt(from_db(-2) / 2));
        for (const double slope : {-2.5e-3, -4e-4, 0.0, 1.3e-3}) {
            const symbol_rows sent = codec.encode_packet(header, random_bytes(200));
            soft_frame soft = as_soft(sent);
            for (int k = 0; k < soft.size(); ++k) {
                soft.symbols[0][k] *= sample_t(std::polar(1.0, slope * (k - 128)));
                soft.symbols[0][k] += sample_t{normal(d_random), normal(d_random)};
            }
            CPPUNIT_ASSERT_DOUBLES_EQUAL(slope, remove_phase_ramp(codec.layout(), header, soft),
                                         1.5e-4);
            sample_t agreement = 0;
            for (int k = soft.size() - 500; k < soft.size(); ++k) {
                agreement += soft.symbols[0][k] * std::conj(sent[0][k]);
            }
            CPPUNIT_ASSERT_DOUBLES_EQUAL(0, std::arg(agreement), 0.3);
        }
    }

    //! With every echo cancelled, the SNR is the channel's energy over the noise.
    void right_guesses_reach_the_matched_filter_bound()
    {
        constexpr int sps = 2;
        constexpr double frequency = 0.02;
        constexpr float noise = 0.4F;
        const std::vector<std::pair<int, sample_t>> paths{
            {5, {0.3F, 0.4F}}, {6, {-0.5F, 0}}, {12, {0, 0.5F}}, {21, {0.4F, -0.3F}}};
        frame_codec codec(waveform(1, 256, 8192));
        const symbol_rows sent = codec.encode_packet({}, random_bytes(900));
        const auto length = static_cast<int>(sent[0].size());

        std::vector<sample_t> samples(static_cast<std::size_t>(length + 16) * sps);
        for (int k = 0; k < length; ++k) {
            for (const auto& [lag, gain] : paths) {
                samples[k * sps + lag] += gain * sent[0][k];
            }
        }
        std::normal_distribution<float> normal(0, std::sqrt(noise / 2));
        for (std::size_t n = 0; n < samples.size(); ++n) {
            const double time = static_cast<double>(n) / sps;
            samples[n] *= sample_t(std::polar(1.0, frequency * time + 0.5 * std::sin(time / 900)));
            samples[n] += sample_t{normal(d_random), normal(d_random)};
        }
        sample_queue queue(1);
        const sample_t* const antenna = samples.data();
        queue.push(&antenna, static_cast<int>(samples.size()));

        const soft_frame soft =
            turbo_equalizer(codec.layout().frame, queue, sps, {0, 16, frequency}, length)
                .equalize(sent);
        double error = 0;
        for (int k = 0; k < length; ++k) {
            error += std::norm(soft.symbols[0][k] - sent[0][k]);
        }
        CPPUNIT_ASSERT_DOUBLES_EQUAL(to_db(noise), to_db(error / length), 0.2);
        CPPUNIT_ASSERT_DOUBLES_EQUAL(error / length, soft.variances[0][0], 1e-3);
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(packet_test);
