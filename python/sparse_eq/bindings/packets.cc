// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"

#include <gnuradio/sparse_eq/deframer.h>
#include <gnuradio/sparse_eq/packets.h>

namespace gr::sparse_eq::bindings
{
namespace
{

using namespace py::literals;

template <typename Block>
using block_class = py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>;

} // namespace

void bind_packets(py::module& module)
{
    block_class<deframer>(module, "deframer",
                          R"(Drops the training, and gives each frame's payload as a tagged stream.

frame: a FrameFormat. For "soft_bits", its constellations must have 2^n points.
output: "symbols" at unit power; "scaled_symbols" at the scale in which the frame's constellation
    was given, as GNU Radio's decoders expect them; or "soft_bits": the log-likelihood ratio of
    each bit of a point's index, most significant first and positive for a 1.
length_tag: key of the tag that gives the number of items in a frame's payload.)")
        .def(py::init(&deframer::make), "frame"_a, "output"_a = "symbols",
             "length_tag"_a = "packet_len");

    block_class<packet_modulator>(module, "packet_modulator", "The block in packet_transmitter.")
        .def(py::init([](const frame_format& frame, double samples_per_symbol,
                         const std::vector<float>& pulse, const std::string& constellation,
                         const std::string& code, double amplitude) {
                 return packet_modulator::make(frame, samples_per_symbol, pulse,
                                               {constellation, code, amplitude});
             }),
             "frame"_a, "samples_per_symbol"_a, "pulse"_a, "constellation"_a, "code"_a,
             "amplitude"_a)
        .def("packets_sent", &packet_modulator::packets_sent,
             "PDUs whose last sample has been given out. A sender can pace itself by this.")
        .def("samples_sent", &packet_modulator::samples_sent,
             "On each output, up to the end of those PDUs.");

    block_class<packet_demodulator>(module, "packet_demodulator",
                                    "The block behind packet_receiver's front end.")
        .def(py::init([](const frame_format& frame, int n_rx, int sps, double sample_rate,
                         double max_loss_db, std::optional<int> max_taps,
                         double max_carrier_offset) {
                 receiver_options options;
                 options.n_rx = n_rx;
                 options.sps = sps;
                 options.sample_rate = sample_rate;
                 options.max_loss_db = max_loss_db;
                 options.max_taps = max_taps;
                 options.max_carrier_offset = max_carrier_offset;
                 return packet_demodulator::make(frame, options);
             }),
             "frame"_a, "n_rx"_a, "sps"_a, "sample_rate"_a, "max_loss_db"_a, "max_taps"_a,
             "max_carrier_offset"_a)
        .def("packets_received", &packet_demodulator::packets_received,
             "Packets that passed their CRC.")
        .def("packets_damaged", &packet_demodulator::packets_damaged,
             "Packets of which a header came, but not all of the data.");
}

} // namespace gr::sparse_eq::bindings
