// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/require.h"

#include <cstdint>

namespace gr::sparse_eq
{

namespace limits
{
constexpr int ports = 8;
constexpr int sps = 16;
constexpr int num_taps = 16384;
constexpr int channel_length = 16384;
constexpr int feedback_span = 4096;
constexpr int delay_spread = 1000;
constexpr int slip = 2048;
constexpr int training_length = 65536;
constexpr int frame_length = 1 << 24;
//! Complex values in the largest table that one design may build: 1 GiB.
constexpr std::int64_t table_entries = std::int64_t{1} << 26;
//! Products of two channel taps in forming the statistics: some seconds of work.
constexpr double channel_products = 4e9;
//! Rows of a matrix that is factorized whole.
constexpr int dense_order = 4096;
} // namespace limits

inline int checked_n_rx(int n_rx) { return require_range("n_rx", n_rx, 1, limits::ports); }
inline int checked_n_tx(int n_tx) { return require_range("n_tx", n_tx, 1, limits::ports); }
inline int checked_sps(int sps) { return require_range("sps", sps, 1, limits::sps); }

} // namespace gr::sparse_eq
