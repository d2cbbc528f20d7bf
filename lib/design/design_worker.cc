// SPDX-License-Identifier: GPL-3.0-or-later
#include "design/design_worker.h"

#include <utility>

namespace gr::sparse_eq
{

design_worker::design_worker() : d_thread([this] { serve(); }) {}

design_worker::~design_worker()
{
    {
        const std::lock_guard lock(d_mutex);
        d_stopping = true;
    }
    d_wake.notify_one();
    d_thread.join();
}

void design_worker::submit(design_request request)
{
    {
        const std::lock_guard lock(d_mutex);
        d_waiting = std::move(request);
    }
    d_wake.notify_one();
}

void design_worker::cancel()
{
    const std::lock_guard lock(d_mutex);
    d_waiting.reset();
    d_finished.reset();
    d_cancelled = true;
}

std::optional<equalizer_design> design_worker::take()
{
    const std::lock_guard lock(d_mutex);
    if (d_error) {
        std::rethrow_exception(std::exchange(d_error, nullptr));
    }
    return std::exchange(d_finished, std::nullopt);
}

void design_worker::serve()
{
    std::unique_lock lock(d_mutex);
    while (true) {
        d_wake.wait(lock, [this] { return d_stopping || d_waiting; });
        if (d_stopping) {
            return;
        }
        const design_request request = *std::exchange(d_waiting, std::nullopt);
        d_cancelled = false;
        lock.unlock();
        std::optional<equalizer_design> result;
        std::exception_ptr error;
        try {
            result = run(request);
        } catch (const std::exception&) {
            error = std::current_exception();
        }
        lock.lock();
        if (error) {
            d_error = error;
        } else if (result && !d_cancelled) {
            d_finished = std::move(result);
        }
    }
}

} // namespace gr::sparse_eq
