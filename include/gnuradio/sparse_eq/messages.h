// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/design.h>
#include <pmt/pmt.h>

namespace gr::sparse_eq
{

//! A message for an equalizer's port "taps".
SPARSE_EQ_API pmt::pmt_t design_to_pmt(const equalizer_design& design);
//! Reads a "design" message or a "sparse_eq_taps" tag. \throws std::invalid_argument
SPARSE_EQ_API equalizer_design design_from_pmt(const pmt::pmt_t& message);

//! A message for the designer's port "channel".
SPARSE_EQ_API pmt::pmt_t channel_to_pmt(const channel_model& model);
//! Reads a "channel" message or a "sparse_eq_channel" tag. \throws std::invalid_argument
SPARSE_EQ_API channel_model channel_from_pmt(const pmt::pmt_t& message);

} // namespace gr::sparse_eq
