// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sparse_eq/design.h>

namespace gr::sparse_eq
{

//! design() for several settings that share their spans, sps and delay, factorizing only once.
//! Exported for the studies, but no part of the public interface.
SPARSE_EQ_API std::vector<equalizer_design>
design_each(const channel_model& model, const std::vector<design_options>& settings);

} // namespace gr::sparse_eq
