// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace gr::sparse_eq
{

//! Shares independent tasks between the calling thread and the other cores. Its threads sleep
//! between calls, and a call allocates nothing, which rules out OpenMP's and Asio's pools.
class task_pool
{
public:
    task_pool() = default;
    ~task_pool();
    task_pool(const task_pool&) = delete;
    task_pool& operator=(const task_pool&) = delete;

    //! Starts the threads that so many tasks can use.
    void prepare(int tasks);

    //! Calls task(0) to task(count - 1), and waits for all. Throws what one of them threw.
    template <typename Task>
    void run(int count, const Task& task)
    {
        share(count, std::cref(task));
    }

private:
    void share(int count, const std::function<void(int)>& task);
    void serve();
    void work(std::unique_lock<std::mutex>& lock);

    std::mutex d_mutex;
    std::condition_variable d_wake;
    std::condition_variable d_done;
    const std::function<void(int)>* d_task = nullptr;
    int d_count = 0;
    int d_taken = 0;
    int d_finished = 0;
    std::exception_ptr d_error;
    bool d_stopping = false;
    std::vector<std::thread> d_threads;
};

} // namespace gr::sparse_eq
