// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/fft.h"

#include <cppunit/extensions/HelperMacros.h>
#include <fftw3.h>
#include <volk/volk_alloc.hh>

namespace
{

using samples = volk::vector<std::complex<float>>;

fftwf_plan plan(samples& input, samples& output, unsigned effort)
{
    return fftwf_plan_dft_1d(static_cast<int>(input.size()),
                             reinterpret_cast<fftwf_complex*>(input.data()),
                             reinterpret_cast<fftwf_complex*>(output.data()), FFTW_FORWARD, effort);
}

} // namespace

class fft_test : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(fft_test);
    CPPUNIT_TEST(other_blocks_plans_change_no_bit);
    CPPUNIT_TEST_SUITE_END();

    void other_blocks_plans_change_no_bit()
    {
        fftwf_init_threads();
        for (const int size : {352, 1408, 2816}) { // that no other test has planned
            samples input(size);
            samples alone(size);
            samples beside(size);
            fftwf_forget_wisdom();
            fftwf_plan_with_nthreads(1);
            auto* const estimated = plan(input, alone, FFTW_ESTIMATE);

            // What one of GNU Radio's FFT blocks leaves behind.
            fftwf_destroy_plan(plan(input, beside, FFTW_MEASURE));
            const int threads = size == 2816 ? 3 : 1;
            fftwf_plan_with_nthreads(threads);

            for (int n = 0; n < size; ++n) {
                input[n] = std::polar(1.0F + static_cast<float>(n % 7), static_cast<float>(n * n));
            }
            fftwf_execute(estimated);
            fftwf_destroy_plan(estimated);
            gr::sparse_eq::fft<float>(size).forward(input.data(), beside.data());
            CPPUNIT_ASSERT(alone == beside);

            CPPUNIT_ASSERT_EQUAL(threads, fftwf_planner_nthreads());
            fftwf_plan_with_nthreads(1);
            auto* const remembered = plan(input, beside, FFTW_MEASURE | FFTW_WISDOM_ONLY);
            CPPUNIT_ASSERT(remembered != nullptr);
            fftwf_destroy_plan(remembered);
        }
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(fft_test);
