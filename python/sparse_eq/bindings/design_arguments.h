// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "arrays.h"

namespace gr::sparse_eq::bindings
{

//! The design options that design() and the designer block both take, in their order.
inline design_options to_options(int num_taps, int feedback_span, const py::handle& max_loss_db,
                                 std::optional<int> max_taps, std::optional<int> max_feedback_taps,
                                 std::optional<int> delay, int sps, const std::string& method,
                                 const std::string& feedforward_dictionary,
                                 const std::string& feedback_dictionary, bool literal)
{
    return {num_taps,
            feedback_span,
            to_reals("max_loss_db", max_loss_db),
            max_taps,
            max_feedback_taps,
            delay,
            sps,
            method,
            feedforward_dictionary,
            feedback_dictionary,
            literal};
}

//! Calls define() with those arguments' names and defaults, then with `more`.
template <typename Define, typename... More>
void with_option_arguments(Define define, const More&... more)
{
    using namespace py::literals;
    const design_options usual;
    define("num_taps"_a, "feedback_span"_a = usual.feedback_span,
           "max_loss_db"_a = usual.max_loss_db[0], "max_taps"_a = py::none(),
           "max_feedback_taps"_a = py::none(), "delay"_a = py::none(), "sps"_a = usual.sps,
           "method"_a = usual.method, py::kw_only(),
           "feedforward_dictionary"_a = usual.feedforward_dictionary,
           "feedback_dictionary"_a = usual.feedback_dictionary, "literal"_a = usual.literal,
           more...);
}

} // namespace gr::sparse_eq::bindings
