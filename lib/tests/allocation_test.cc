// SPDX-License-Identifier: GPL-3.0-or-later
#include "receive/frame_receiver.h"
#include "tests/simulated_link.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_double_mapped.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/sparse_eq/channel_estimator.h>
#include <gnuradio/sparse_eq/designer.h>
#include <gnuradio/sparse_eq/equalizers.h>

#include <cppunit/extensions/HelperMacros.h>

using namespace gr::sparse_eq;
using namespace gr::sparse_eq::testing;

namespace
{

thread_local long allocations = 0;

//! Allocations in a SISO block's work once it has settled, with the scheduler's part played here.
long allocations_in_work(const gr::block_sptr& block, const std::vector<sample_t>& samples)
{
    constexpr int piece = 1000;
    const auto history = static_cast<int>(block->history()) - 1;
    const auto input = gr::make_buffer(1 << 18, sizeof(sample_t), 1, 1, block, block);
    const auto output = gr::make_buffer(1 << 18, sizeof(sample_t), 1, 1, block, block);
    const auto reader = gr::buffer_add_reader(input, history, block);
    const auto detail = gr::make_block_detail(1, 1);
    detail->set_input(0, reader);
    detail->set_output(0, output);
    block->set_detail(detail);

    gr_vector_int available(1);
    gr_vector_const_void_star inputs(1);
    gr_vector_void_star outputs(1);
    long counted = 0;
    for (std::size_t done = 0; done + piece <= samples.size(); done += piece) {
        std::copy_n(&samples[done], piece, static_cast<sample_t*>(input->write_pointer()));
        input->update_write_pointer(piece);
        while ((available[0] = reader->items_available()) > history) {
            inputs[0] = reader->read_pointer();
            outputs[0] = output->write_pointer();
            const long before = allocations;
            const int produced =
                block->general_work(available[0] - history, available, inputs, outputs);
            counted += done > samples.size() / 4 ? allocations - before : 0;
            detail->produce_each(produced);
        }
    }
    CPPUNIT_ASSERT(block->nitems_written(0) > samples.size() * 9 / 10);
    block->set_detail(nullptr);
    return counted;
}

} // namespace

// The sanitizers bring an operator new of their own, which must stay.
#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
[[gnu::visibility("default")]] void* operator new(std::size_t size)
{
    ++allocations;
    if (void* const memory = std::malloc(size)) {
        return memory;
    }
    throw std::bad_alloc();
}

[[gnu::visibility("default"), gnu::noinline]] void operator delete(void* memory) noexcept
{
    std::free(memory);
}
[[gnu::visibility("default"), gnu::noinline]] void operator delete(void* memory,
                                                                   std::size_t) noexcept
{
    std::free(memory);
}
#endif

class allocation_test : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(allocation_test);
    CPPUNIT_TEST(work_allocates_nothing_between_designs);
    CPPUNIT_TEST(a_locked_receiver_allocates_nothing_between_designs);
    CPPUNIT_TEST_SUITE_END();

    void a_locked_receiver_allocates_nothing_between_designs()
    {
        for (const double doppler : {0.0, 1e-4}) {
            random_values random(7);
            const frame_format frame = qam_frame(2, 1, 128, 2000, 4);
            link_simulator link(random.channel(2, 1, 4), 2, 0, {0.003, 0, doppler});
            const streams samples = through(link, random_frames(random, frame, 150), 0.003);
            frame_receiver core(frame_layout(frame), {2, 2});
            long counted = 0;
            int quiet_calls = 0;
            for (std::size_t done = 0; done + 1000 <= samples[0].size(); done += 1000) {
                const std::array inputs = {&samples[0][done], &samples[1][done]};
                const std::int64_t designs = core.link().designs();
                const long before = allocations;
                core.push(inputs.data(), 1000);
                while (core.next() != nullptr) {
                }
                if (2 * done > samples[0].size() && designs == core.link().designs()) {
                    counted += allocations - before;
                    ++quiet_calls;
                }
            }
            CPPUNIT_ASSERT(core.is_locked() && quiet_calls > 250);
            CPPUNIT_ASSERT_EQUAL(0L, counted);
        }
    }

    void work_allocates_nothing_between_designs()
    {
        random_values random(6);
        const frame_format frame = qam_frame(2, 1, 128, 400000, 8);
        const auto channel = random.channel(1, 1, 9);
        link_simulator link(channel, 1, 0, {});
        const auto samples = through(link, random_frames(random, frame, 1), 0.01)[0];
        const auto points = gr::digital::constellation_qpsk::make();

        const std::vector<std::pair<std::shared_ptr<equalizer>, design_options>> equalizers = {
            {linear_equalizer::make(), {40}},
            {linear_equalizer::make(), {1000, 0, {0}}},
            {decision_feedback_equalizer::make(points), {40, 8}},
            {decision_feedback_equalizer::make(points, 1, 1, 1, 0.005, 0.01), {40, 8}}};
        for (const auto& [block, options] : equalizers) {
            block->set_taps(design(channel, 0.01, options));
            CPPUNIT_ASSERT_EQUAL(0L, allocations_in_work(block, samples));
        }
        CPPUNIT_ASSERT_EQUAL(0L, allocations_in_work(designer::make({40}), samples));
        CPPUNIT_ASSERT_EQUAL(0L, allocations_in_work(channel_estimator::make(frame), samples));
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(allocation_test);
