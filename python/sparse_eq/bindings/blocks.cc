// SPDX-License-Identifier: GPL-3.0-or-later
#include "design_arguments.h"
#include "help.h"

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
        .def("set_taps", &equalizer::set_taps, "design"_a,
             "design: a Design that fits the block. Safe from any thread.")
        .def("set_phase_bandwidth", &equalizer::set_phase_bandwidth, "phase_bandwidth"_a,
             help::phase_bandwidth)
        .def("set_step_size", &equalizer::set_step_size, "step_size"_a, help::step_size);

    block_class<linear_equalizer, equalizer>(
        module, "linear_equalizer",
        help::text(
            R"(Runs sparse feedforward taps: samples in, symbols out.

Output item k is symbol k, soft, unbiased and of unit mean power; it is zero until there are taps.
They come from "sparse_eq_taps" tags, from the message port "taps" or from set_taps().)",
            {help::n_rx, help::n_tx, help::sps,
             "constellation: a GNU Radio object at any scale, of 2 to 4096 points.",
             "    With None there are no decisions, so no loops and no adaptation.",
             help::phase_bandwidth, help::step_size}))
        .def(py::init(&linear_equalizer::make), "n_rx"_a = 1, "n_tx"_a = 1, "sps"_a = 1,
             "constellation"_a = py::none(), "phase_bandwidth"_a = default_phase_bandwidth,
             "step_size"_a = 0.0);

    block_class<decision_feedback_equalizer, equalizer>(
        module, "decision_feedback_equalizer",
        help::text("Like linear_equalizer, but feeds back its decisions, or known training in "
                   "their place.",
                   {"constellation: a GNU Radio object at any scale, of 2 to 4096 points.",
                    help::n_rx, help::n_tx, help::sps, help::phase_bandwidth, help::step_size}))
        .def(py::init(&decision_feedback_equalizer::make), "constellation"_a, "n_rx"_a = 1,
             "n_tx"_a = 1, "sps"_a = 1, "phase_bandwidth"_a = default_phase_bandwidth,
             "step_size"_a = 0.0);
}

void bind_designer(py::module& module)
{
    block_class<designer, gr::sync_block> block(
        module, "designer",
        help::text("Passes n_rx streams, and answers each channel tag with a taps tag.",
                   {help::num_taps, help::feedback_span, help::max_loss_db_by_stream,
                    help::max_taps, help::max_feedback_taps, help::delay, help::sps, help::methods,
                    help::n_rx, help::n_tx,
                    R"(redesign: "always", "periodic" or "degraded". In between, each
    feedforward filter is only multiplied by the complex gain that gives the least MSE.
period: for "periodic", the least number of symbols between designs, 1 or more.
margin_db: for "degraded", how far the loss of the taps in use may pass the limit, 0 to 100 dB.)",
                    help::live}));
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
            "max_loss_db"_a, help::max_loss_db_by_stream)
        .def("set_max_taps", &designer::set_max_taps, "max_taps"_a, help::max_taps)
        .def("set_max_feedback_taps", &designer::set_max_feedback_taps, "max_feedback_taps"_a,
             help::max_feedback_taps);
}

void bind_receiver(py::module& module)
{
    const receiver_options usual;
    block_class<receiver>(
        module, "receiver",
        help::text(
            R"(Finds frames, follows the channel, redesigns and equalizes.

Takes n_rx streams of matched-filtered samples at any level. Gives out soft symbols for each
transmit stream: whole frames, training included, and nothing between bursts.)",
            {"frame: a FrameFormat with a constellation.", help::n_rx,
             "sps: samples per symbol, 1 to 16. A clock offset needs 2 or more.", help::max_loss_db,
             help::max_taps,
             "num_taps: feedforward span, 1 to 16384 samples. None follows max_delay_spread.",
             help::max_carrier_offset, help::sample_rate, help::live}))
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
        .def("set_max_loss_db", &receiver::set_max_loss_db, "max_loss_db"_a, help::max_loss_db)
        .def("set_max_taps", &receiver::set_max_taps, "max_taps"_a, help::max_taps);
}

void bind_simulation(py::module& module)
{
    block_class<framer>(
        module, "framer",
        help::text("Lays n_tx streams of payload symbols into frames, around the training.",
                   {R"(frame: a FrameFormat.
gap: zeros after each frame, 0 to 2^24 symbols.
start_tag: if not empty, the key of a tag on each frame's first symbol. Its value is
    frame_length + gap, so it can serve as a length tag.
pad: when the input ends within a frame, fill it up with random points of the constellation.)"}))
        .def(py::init(&framer::make), "frame"_a, "gap"_a = 0, "start_tag"_a = "", "pad"_a = false);

    block_class<mimo_channel>(
        module, "mimo_channel",
        help::text("Multipath, fading, offsets and noise: n_tx streams of symbols in, n_rx of "
                   "samples out.",
                   {help::channel,
                    "noise_variance: power of the white noise in one sample, 0 or more.", help::sps,
                    R"(seed: of the noise and the fading.
carrier_offset: as a share of the symbol rate, -0.5 to 0.5.
clock_offset_ppm: how much faster the receiver's clock runs, -10000 to 10000. Needs a
    band-limited channel at sps of 2 or more.
doppler_spread: two-sigma width of each tap's Gaussian Doppler spectrum, as a share of the
    symbol rate, 0 to 0.02. Above 0, each tap fades on its own (Rayleigh).
pulse: a filter behind the taps, at the sample rate: up to 16384 real taps, or None.)"}))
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
        .def("set_noise_variance", &mimo_channel::set_noise_variance, "noise_variance"_a,
             "noise_variance: power of the white noise in one sample, 0 or more.");
}

} // namespace

void bind_blocks(py::module& module)
{
    block_class<channel_estimator>(
        module, "channel_estimator",
        help::text(
            R"(Finds each frame's training and tags the channel that it came through.

Takes n_rx streams of matched-filtered samples at any level and gives them out again, item for
item, with carrier offset and DC removed.)",
            {"frame: a FrameFormat. Its frame_length may be 0, for unknown.", help::n_rx, help::sps,
             R"(start_tag: if not empty, training is sought only near tags of this key, such as
    "corr_est". They must lie within max_delay_spread + 4 symbols of its start.)",
             help::max_carrier_offset, help::sample_rate}))
        .def(py::init(&channel_estimator::make), "frame"_a, "n_rx"_a = 1, "sps"_a = 1,
             py::kw_only(), "start_tag"_a = "", "max_carrier_offset"_a = 0.02,
             "sample_rate"_a = 0.0);
    block_class<link_meter, gr::sync_block>(
        module, "link_meter",
        help::text("The running SNR of equalized symbols in dB, one float for each symbol.",
                   {"constellation: a GNU Radio object at any scale, of 2 to 4096 points.",
                    "window: payload symbols in each reading, 1 to 2^30."}))
        .def(py::init(&link_meter::make), "constellation"_a, "window"_a = 1000)
        .def("snr_db", &link_meter::snr_db,
             "The latest reading, or 0 before the first. Safe from any thread.");
    bind_designer(module);
    bind_equalizers(module);
    bind_receiver(module);
    bind_simulation(module);
}

} // namespace gr::sparse_eq::bindings
