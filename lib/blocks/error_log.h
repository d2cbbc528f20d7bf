// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/logger.h>

#include <cstdint>
#include <exception>

namespace gr::sparse_eq
{

//! Keeps exceptions out of the scheduler, where one would end the block's thread.
class error_log
{
public:
    explicit error_log(gr::logger_ptr logger) : d_logger(std::move(logger)) {}

    //! Returns whether the action went through. A flood of errors is logged ever more rarely.
    template <typename Action>
    bool attempt(const char* what, Action action)
    {
        try {
            action();
            return true;
        } catch (const std::exception& error) {
            ++d_count;
            if (d_count <= 32 || (d_count & (d_count - 1)) == 0) {
                d_logger->error("ignored {}: {} ({} so far)", what, error.what(), d_count);
            }
            return false;
        }
    }

private:
    gr::logger_ptr d_logger;
    std::uint64_t d_count = 0;
};

} // namespace gr::sparse_eq
