// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/design.h>
#include <pmt/pmt.h>

//! The PMT forms of the values in tags and messages. Decoders throw std::invalid_argument.
namespace gr::sparse_eq
{

SPARSE_EQ_API pmt::pmt_t design_to_pmt(const equalizer_design& design);
SPARSE_EQ_API equalizer_design design_from_pmt(const pmt::pmt_t& message);

SPARSE_EQ_API pmt::pmt_t channel_to_pmt(const channel_model& model);
SPARSE_EQ_API channel_model channel_from_pmt(const pmt::pmt_t& message);

} // namespace gr::sparse_eq
