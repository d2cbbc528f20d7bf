// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "design/design_each.h"

#include <gnuradio/sparse_eq/design.h>

namespace gr::sparse_eq
{

//! Old taps on a new channel of the same ports, cheaply: each feedforward filter is rotated and
//! scaled to suit it, and MSE and gain are measured anew. The loss stays that of the old design.
equalizer_design carry_over(const equalizer_design& old, const channel_model& model);

//! The same, but with the best weights at the old taps' places.
equalizer_design refit(const equalizer_design& old, const channel_model& model);

struct design_request {
    channel_model model;
    design_options options;
    //! If given, these taps stay for as long as their loss is within margin_db of the limit.
    std::optional<equalizer_design> present = {};
    double margin_db = 0;
    design_means means = {};
};

//! A new design, or nothing if the present one will do.
std::optional<equalizer_design> run(const design_request& request);

} // namespace gr::sparse_eq
