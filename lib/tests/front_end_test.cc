// SPDX-License-Identifier: GPL-3.0-or-later
#include "front_end/down_converter.h"
#include "tests/random_values.h"

#include <cppunit/extensions/HelperMacros.h>

using namespace gr::sparse_eq;
using namespace gr::sparse_eq::testing;

namespace
{

using samples = std::vector<sample_t>;

//! Lopsided, so that a reversed filter would show. Straight lines are exact in a table.
double pulse(double time) { return std::max(0.0, std::min(1 + time, 1 - time / 3)); }

samples converted(const front_end_options& options, const samples& input, int most)
{
    down_converter core(options);
    random_values random(most);
    samples output;
    const auto drain = [&] {
        while (const int count = std::min(core.available(), 1 + random.below(most))) {
            output.resize(output.size() + count);
            sample_t* const end = &output[output.size() - count];
            core.produce(&end, count);
        }
    };
    for (int done = 0, total = static_cast<int>(input.size()); done < total;) {
        const int count = std::min(1 + random.below(most), total - done);
        const sample_t* const first = &input[done];
        core.push(&first, count);
        done += count;
        drain();
    }
    core.flush();
    drain();
    return output;
}

} // namespace

class front_end_test : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(front_end_test);
    CPPUNIT_TEST(every_target_gives_the_defining_sum);
    CPPUNIT_TEST_SUITE_END();

    static void check(double ratio, double carrier)
    {
        const auto input = random_values(1).noise(5003);
        front_end_options options{ratio, 1};
        for (int time = -3; time <= 3; ++time) {
            options.pulse.push_back(static_cast<float>(pulse(time)));
        }
        options.carrier = carrier;
        options.shortest_burst = 3;
        const samples output = converted(options, input, 4000);
        CPPUNIT_ASSERT_EQUAL(std::ceil(2 * 5003 / ratio), static_cast<double>(output.size()));
        for (int n = 0; n < static_cast<int>(output.size()); ++n) {
            complex_t sum = 0;
            for (int m = std::max(0, static_cast<int>((n / 2.0 - 1) * ratio));
                 m < std::min(5003.0, (n / 2.0 + 3) * ratio); ++m) {
                sum += complex_t(input[m]) * std::polar(1.0, -two_pi * carrier * m / ratio) *
                       pulse(m / ratio - n / 2.0) / ratio;
            }
            CPPUNIT_ASSERT(std::abs(sum - complex_t(output[n])) < 4e-3);
        }
        CPPUNIT_ASSERT(output == converted(options, input, 5));
    }

    void every_target_gives_the_defining_sum()
    {
        for (const auto target : hwy::SupportedAndGeneratedTargets()) {
            const forced_target forced(target);
            check(4, 0);
            check(0.77, 0.1);
            check(5.4321, -1.3);
            check(1500, 0.2);
        }
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(front_end_test);
