// SPDX-License-Identifier: GPL-3.0-or-later
#include "design_arguments.h"

#include <gnuradio/sparse_eq/channel_estimator.h>
#include <gnuradio/sparse_eq/designer.h>
#include <gnuradio/sparse_eq/equalizers.h>
#include <gnuradio/sparse_eq/framer.h>
#include <gnuradio/sparse_eq/link_meter.h>
#include <gnuradio/sparse_eq/mimo_channel.h>
#include <gnuradio/sparse_eq/receiver.h>

namespace gr::sparse_eq::bindings
{
namespace
{

using namespace py::literals;

template <typename Block, typename... Bases>
using block_class = py::class_<Block, Bases..., gr::block, gr::basic_block, std::shared_ptr<Block>>;

void bind_equalizers(py::module& module)
{
    block_class<equalizer>(module, "equalizer", "What the two equalizers share.")
        .def("set_taps", &equalizer::set_taps, "design"_a)
        .def("set_phase_bandwidth", &equalizer::set_phase_bandwidth, "phase_bandwidth"_a)
        .def("set_step_size", &equalizer::set_step_size, "step_size"_a);

    block_class<linear_equalizer, equalizer>(module, "linear_equalizer",
                                             "Runs sparse taps. Output item k is symbol k. With a "
                                             "constellation it also follows the carrier phase.")
        .def(py::init(&linear_equalizer::make), "n_rx"_a = 1, "n_tx"_a = 1, "sps"_a = 1,
             "constellation"_a = py::none(), "phase_bandwidth"_a = default_phase_bandwidth,
             "step_size"_a = 0.0);

    block_class<decision_feedback_equalizer, equalizer>(
        module, "decision_feedback_equalizer",
        "Runs sparse taps with feedback. Output item k is symbol k.")
        .def(py::init(&decision_feedback_equalizer::make), "constellation"_a, "n_rx"_a = 1,
             "n_tx"_a = 1, "sps"_a = 1, "phase_bandwidth"_a = default_phase_bandwidth,
             "step_size"_a = 0.0);
}

void bind_designer(py::module& module)
{
    block_class<designer, gr::sync_block> block(
        module, "designer",
        "Answers each channel tag with a taps tag. The options are those of design().");
    const auto make = [](int num_taps, int feedback_span, const py::object& max_loss_db,
                         std::optional<int> max_taps, std::optional<int> max_feedback_taps,
                         std::optional<int> delay, int sps, const std::string& method,
                         const std::string& feedforward_dictionary,
                         const std::string& feedback_dictionary, bool literal, int n_rx, int n_tx,
                         const std::string& redesign, int period, double margin_db, bool live) {
        return designer::make(to_options(num_taps, feedback_span, max_loss_db, max_taps,
                                         max_feedback_taps, delay, sps, method,
                                         feedforward_dictionary, feedback_dictionary, literal),
                              n_rx, n_tx, {redesign, period, margin_db, live});
    };
    const redesign_policy usual;
    with_option_arguments(
        [&](const auto&... arguments) { block.def(py::init(make), arguments...); }, "n_rx"_a = 1,
        "n_tx"_a = 1, "redesign"_a = usual.when, "period"_a = usual.period,
        "margin_db"_a = usual.margin_db, "live"_a = usual.live);
    block
        .def(
            "set_max_loss_db",
            [](designer& self, const py::object& limit) {
                self.set_max_loss_db(to_reals("max_loss_db", limit));
            },
            "max_loss_db"_a)
        .def("set_max_taps", &designer::set_max_taps, "max_taps"_a)
        .def("set_max_feedback_taps", &designer::set_max_feedback_taps, "max_feedback_taps"_a);
}

void bind_receiver(py::module& module)
{
    const receiver_options usual;
    block_class<receiver>(module, "receiver",
                          "Finds frames, follows the channel, redesigns and equalizes.")
        .def(py::init([](const frame_format& frame, int n_rx, int sps, double max_loss_db,
                         std::optional<int> max_taps, std::optional<int> num_taps,
                         double max_carrier_offset, double sample_rate, bool live) {
                 return receiver::make(frame, {n_rx, sps, max_loss_db, max_taps, num_taps,
                                               max_carrier_offset, sample_rate, live});
             }),
             "frame"_a, "n_rx"_a = usual.n_rx, "sps"_a = usual.sps, py::kw_only(),
             "max_loss_db"_a = usual.max_loss_db, "max_taps"_a = py::none(),
             "num_taps"_a = py::none(), "max_carrier_offset"_a = usual.max_carrier_offset,
             "sample_rate"_a = usual.sample_rate, "live"_a = usual.live)
        .def("set_max_loss_db", &receiver::set_max_loss_db, "max_loss_db"_a)
        .def("set_max_taps", &receiver::set_max_taps, "max_taps"_a);
}

void bind_simulation(py::module& module)
{
    block_class<framer>(module, "framer", "Lays payload symbols into frames, around the training.")
        .def(py::init(&framer::make), "frame"_a, "gap"_a = 0, "start_tag"_a = "", "pad"_a = false);

    block_class<mimo_channel>(module, "mimo_channel",
                              "Multipath, fading, offsets and noise, for simulation.")
        .def(py::init([](const py::object& channel, double noise_variance, int sps, unsigned seed,
                         double carrier_offset, double clock_offset_ppm, double doppler_spread,
                         const py::object& pulse) {
                 const auto shape = to_reals("pulse", pulse);
                 return mimo_channel::make(to_links("channel", channel), noise_variance, sps, seed,
                                           {carrier_offset,
                                            clock_offset_ppm,
                                            doppler_spread,
                                            {shape.begin(), shape.end()}});
             }),
             "channel"_a, "noise_variance"_a = 0.0, "sps"_a = 1, "seed"_a = 0, py::kw_only(),
             "carrier_offset"_a = 0.0, "clock_offset_ppm"_a = 0.0, "doppler_spread"_a = 0.0,
             "pulse"_a = py::none())
        .def("set_noise_variance", &mimo_channel::set_noise_variance, "noise_variance"_a);
}

} // namespace

void bind_blocks(py::module& module)
{
    block_class<channel_estimator>(
        module, "channel_estimator",
        "Finds each frame's training and tags the channel that it came through.")
        .def(py::init(&channel_estimator::make), "frame"_a, "n_rx"_a = 1, "sps"_a = 1,
             py::kw_only(), "start_tag"_a = "", "max_carrier_offset"_a = 0.02,
             "sample_rate"_a = 0.0);
    block_class<link_meter, gr::sync_block>(module, "link_meter",
                                            "The running SNR of equalized symbols, in dB.")
        .def(py::init(&link_meter::make), "constellation"_a, "window"_a = 1000)
        .def("snr_db", &link_meter::snr_db);
    bind_designer(module);
    bind_equalizers(module);
    bind_receiver(module);
    bind_simulation(module);
}

} // namespace gr::sparse_eq::bindings
