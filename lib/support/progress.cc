// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/progress.h"

#include <algorithm>
#include <future>
#include <thread>
#include <utility>

namespace gr::sparse_eq
{
namespace
{

using clock = std::chrono::steady_clock;
constexpr std::chrono::milliseconds interval{100};

thread_local progress_observer* observer = nullptr;

double seconds_since(clock::time_point then)
{
    return std::chrono::duration<double>(clock::now() - then).count();
}

} // namespace

progress_observer::progress_observer(callback notify)
    : d_notify(std::move(notify)), d_outer(std::exchange(observer, this)), d_notified(clock::now())
{
}

progress_observer::~progress_observer() { observer = d_outer; }

progress_stage::progress_stage(const char* name, double total)
    : d_name(name), d_total(total), d_observer(observer)
{
    if (d_observer != nullptr) {
        d_outer = std::exchange(d_observer->d_innermost, this);
        d_began = clock::now();
    }
}

progress_stage::~progress_stage()
{
    if (d_observer != nullptr) {
        d_observer->d_innermost = d_outer;
    }
}

void progress_stage::reach(double done)
{
    d_done = done;
    if (d_observer != nullptr) {
        checkpoint();
    }
}

void checkpoint()
{
    if (observer == nullptr || clock::now() - observer->d_notified < interval) {
        return;
    }
    progress_report report{"", 0, 0};
    for (const auto* stage = observer->d_innermost; stage != nullptr; stage = stage->d_outer) {
        report = {stage->d_name,
                  std::min(1.0, (stage->d_done + report.share) / std::max(stage->d_total, 1.0)),
                  seconds_since(stage->d_began)};
    }
    observer->d_notify(report);
    observer->d_notified = clock::now();
}

void run_abandonable(const char* stage, double expected_seconds, std::function<void()> work)
{
    if (observer == nullptr) {
        work();
        return;
    }
    std::packaged_task<void()> task(std::move(work));
    std::future<void> outcome = task.get_future();
    std::thread(std::move(task)).detach();
    const clock::time_point began = clock::now();
    progress_stage progress(stage, expected_seconds);
    while (outcome.wait_for(interval) != std::future_status::ready) {
        progress.reach(seconds_since(began));
    }
    outcome.get();
}

} // namespace gr::sparse_eq
