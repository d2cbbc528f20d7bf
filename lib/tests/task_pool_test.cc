// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/task_pool.h"

#include <cppunit/extensions/HelperMacros.h>

#include <algorithm>
#include <stdexcept>

using gr::sparse_eq::task_pool;

class task_pool_test : public CppUnit::TestFixture
{
    CPPUNIT_TEST_SUITE(task_pool_test);
    CPPUNIT_TEST(runs_each_task_once);
    CPPUNIT_TEST(passes_on_an_error);
    CPPUNIT_TEST_SUITE_END();

    void runs_each_task_once()
    {
        task_pool pool;
        for (int round = 0; round < 900; ++round) {
            std::vector<int> calls(round % 9);
            pool.run(round % 9, [&](int task) { ++calls[task]; });
            CPPUNIT_ASSERT(calls == std::vector(round % 9, 1));
        }
    }

    void passes_on_an_error()
    {
        task_pool pool;
        const auto failing = [](int task) {
            if (task == 2) {
                throw std::invalid_argument("the third");
            }
        };
        CPPUNIT_ASSERT_THROW(pool.run(4, failing), std::invalid_argument);
        CPPUNIT_ASSERT_NO_THROW(pool.run(2, failing));
    }
};

CPPUNIT_TEST_SUITE_REGISTRATION(task_pool_test);
