// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "design/redesign.h"

#include <condition_variable>
#include <exception>
#include <mutex>
#include <thread>

namespace gr::sparse_eq
{

//! Designs on a thread of its own. One request waits at most, and a newer one replaces it.
class design_worker
{
public:
    design_worker();
    ~design_worker();

    void submit(design_request request);
    //! Forgets everything submitted so far, finished or not.
    void cancel();
    //! A design finished since the last call. Throws what the design threw.
    std::optional<equalizer_design> take();

private:
    void serve();

    std::mutex d_mutex;
    std::condition_variable d_wake;
    std::optional<design_request> d_waiting;
    std::optional<equalizer_design> d_finished;
    std::exception_ptr d_error;
    bool d_cancelled = false;
    bool d_stopping = false;
    std::thread d_thread;
};

} // namespace gr::sparse_eq
