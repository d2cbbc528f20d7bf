// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"

#include <gnuradio/sparse_eq/blind_equalizer.h>

namespace gr::sparse_eq::bindings
{
namespace
{

constexpr const char* blind_help = R"(The receiver, for a link with no known symbols.

Takes matched-filtered samples at any level, with no symbol sync or carrier recovery. Gives out
soft symbols at unit mean power while it has lock, from the start of the signal on, and nothing
otherwise. The delay, the phase (up to the constellation's symmetry) and the order of the streams
are ambiguous, and fixed within one lock. Tags and messages are the receiver's.

constellation: a GNU Radio object at any scale: PSK, PAM, or QAM of up to 64 points. For
    pi/4-QPSK, give QPSK: the rotation is taken out.
n_rx: antennas, 1 to 8.
n_tx: streams, 1 to n_rx.
sps: samples per symbol, 1 to 16. A clock offset needs 2 or more.
max_delay_spread: symbols from the earliest echo to the latest, 0 to 256.
max_loss_db: allowed MSE above the dense equalizer's, in dB, 0 or more.
max_taps: budget of one stream, both filters together, 1 or more, or None.
max_carrier_offset: as a share of the symbol rate, 0 to 0.25. Beyond 0.125 it is ambiguous
    for QAM.
sample_rate: of the input, in Hz, for rx_time tags. 0 reads it from rx_rate tags.
live: redesign on a worker thread. The output then depends on timing.
scaled: symbols at the constellation object's own scale, which GNU Radio's decoders expect, and
    not at unit power. noise_variance follows; channel and taps stay those for unit power.)";

} // namespace

void bind_blind_equalizer(py::module& module)
{
    using namespace py::literals;
    const blind_options usual;
    py::class_<blind_equalizer, receiver, gr::block, gr::basic_block, blind_equalizer::sptr>(
        module, "blind_equalizer", blind_help)
        .def(py::init([](const gr::digital::constellation_sptr& constellation, int n_rx, int n_tx,
                         int sps, int max_delay_spread, double max_loss_db,
                         std::optional<int> max_taps, double max_carrier_offset, double sample_rate,
                         bool live, bool scaled) {
                 return blind_equalizer::make(constellation, n_rx, n_tx, sps,
                                              {max_delay_spread, max_loss_db, max_taps,
                                               max_carrier_offset, sample_rate, live, scaled});
             }),
             "constellation"_a, "n_rx"_a = 1, "n_tx"_a = 1, "sps"_a = 2, py::kw_only(),
             "max_delay_spread"_a = usual.max_delay_spread, "max_loss_db"_a = usual.max_loss_db,
             "max_taps"_a = py::none(), "max_carrier_offset"_a = usual.max_carrier_offset,
             "sample_rate"_a = usual.sample_rate, "live"_a = usual.live, "scaled"_a = usual.scaled);
}

} // namespace gr::sparse_eq::bindings
