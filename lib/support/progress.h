// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/api.h>

#include <chrono>
#include <functional>

//! Long computations tell an observer how far they are, and the observer stops them by throwing.
//! On a thread with no observer, all of this costs a test of one pointer.
namespace gr::sparse_eq
{

struct progress_report {
    const char* stage; //!< empty between stages
    double share;      //!< of the stage that is done, from 0 to 1
    double seconds;    //!< since the stage began
};

//! While it lives, computations on this thread call it about ten times a second.
//! Exported for the bindings, but no part of the public interface.
class SPARSE_EQ_API progress_observer
{
public:
    using callback = std::function<void(const progress_report&)>;

    explicit progress_observer(callback notify);
    ~progress_observer();
    progress_observer(const progress_observer&) = delete;
    progress_observer& operator=(const progress_observer&) = delete;

private:
    friend class progress_stage;
    friend void checkpoint();

    callback d_notify;
    progress_observer* d_outer;
    std::chrono::steady_clock::time_point d_notified;
    class progress_stage* d_innermost = nullptr;
};

//! Work of a known or bounded amount. A stage inside another fills one unit of the outer one.
class progress_stage
{
public:
    progress_stage(const char* name, double total);
    ~progress_stage();
    progress_stage(const progress_stage&) = delete;
    progress_stage& operator=(const progress_stage&) = delete;

    //! Also a checkpoint.
    void reach(double done);

private:
    friend void checkpoint();

    const char* d_name;
    double d_total;
    double d_done = 0;
    progress_observer* d_observer;
    progress_stage* d_outer = nullptr;
    std::chrono::steady_clock::time_point d_began;
};

//! A place where the observer may throw. Long loops pass one at least every few milliseconds.
void checkpoint();

/*!
 * For a library call that has no checkpoints. Under an observer it runs on a thread of its own,
 * which is left to finish alone if the observer throws, so `work` must own all that it touches.
 */
void run_abandonable(const char* stage, double expected_seconds, std::function<void()> work);

} // namespace gr::sparse_eq
