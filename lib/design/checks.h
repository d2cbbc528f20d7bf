// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/design.h>

//! Every check of the design step's value types. Each throws std::invalid_argument.
namespace gr::sparse_eq
{

//! Whether the channel has energy enough to design for. Never throws.
bool is_audible(const complex_array<3>& channel);

void check_channel(const complex_array<3>& channel);
void check_model(const channel_model& model);
void check_options(const design_options& options, int n_tx);
void check_loss_limit(double max_loss_db);
void check_tap_budget(std::optional<int> max_taps);
void check_design(const equalizer_design& design);

} // namespace gr::sparse_eq
