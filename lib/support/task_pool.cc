// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/task_pool.h"

#include <algorithm>
#include <utility>

namespace gr::sparse_eq
{

task_pool::~task_pool()
{
    {
        const std::lock_guard lock(d_mutex);
        d_stopping = true;
    }
    d_wake.notify_all();
    for (std::thread& each : d_threads) {
        each.join();
    }
}

void task_pool::prepare(int tasks)
{
    static const auto cores = static_cast<int>(std::thread::hardware_concurrency());
    while (static_cast<int>(d_threads.size()) + 1 < std::min(tasks, cores)) {
        d_threads.emplace_back([this] { serve(); });
    }
}

void task_pool::share(int count, const std::function<void(int)>& task)
{
    prepare(count);
    std::unique_lock lock(d_mutex);
    d_task = &task;
    d_count = count;
    d_taken = d_finished = 0;
    d_wake.notify_all();
    work(lock);
    d_done.wait(lock, [this] { return d_finished == d_count; });
    if (d_error) {
        std::rethrow_exception(std::exchange(d_error, nullptr));
    }
}

void task_pool::serve()
{
    std::unique_lock lock(d_mutex);
    while (!d_stopping) {
        work(lock);
        d_wake.wait(lock, [this] { return d_stopping || d_taken < d_count; });
    }
}

void task_pool::work(std::unique_lock<std::mutex>& lock)
{
    while (d_taken < d_count) {
        const int index = d_taken++;
        std::exception_ptr error;
        lock.unlock();
        try {
            (*d_task)(index);
        } catch (const std::exception&) {
            error = std::current_exception();
        }
        lock.lock();
        d_error = error ? error : d_error;
        if (++d_finished == d_count) {
            d_done.notify_one();
        }
    }
}

} // namespace gr::sparse_eq
