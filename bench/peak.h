// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::sparse_eq::bench
{

//! Multiply-adds on registers alone, as fast as the core can do them. Returns how many, in floats.
long run_multiply_adds();

} // namespace gr::sparse_eq::bench
