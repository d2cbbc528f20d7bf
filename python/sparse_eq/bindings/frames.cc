// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include "help.h"

#include "frame/modulation.h"
#include "support/require.h"

namespace gr::sparse_eq::bindings
{
namespace
{

using namespace py::literals;

std::vector<training_run> to_runs(const py::object& training)
{
    if (py::isinstance<training_run>(training)) {
        return {training.cast<training_run>()};
    }
    if (py::isinstance<py::sequence>(training) && !py::isinstance<py::array>(training) &&
        (py::len(training) == 0 || py::isinstance<training_run>(training[py::int_(0)]))) {
        return training.cast<std::vector<training_run>>();
    }
    return {{to_rows("training", training, true)}};
}

std::vector<complex_t> to_points(const py::object& constellation)
{
    return to_complexes("constellation", py::hasattr(constellation, "points")
                                             ? constellation.attr("points")()
                                             : constellation);
}

frame_format make_frame(const py::object& training, int frame_length, int max_delay_spread,
                        const py::object& constellation, const std::vector<segment>& segments,
                        const std::vector<py::object>& alternatives, double rotation,
                        const py::object& scrambling, complex_t pilot)
{
    frame_format frame{to_runs(training), frame_length, max_delay_spread};
    if (!constellation.is_none()) {
        frame.constellation = to_points(constellation);
    }
    frame.segments = segments;
    for (const py::object& other : alternatives) {
        frame.alternatives.push_back(to_runs(other));
    }
    frame.rotation = rotation;
    if (!scrambling.is_none()) {
        frame.scrambling = to_complexes("scrambling", scrambling);
    }
    frame.pilot = pilot;
    as_sent(frame_layout(frame));
    return frame;
}

} // namespace

void bind_frames(py::module& module)
{
    py::class_<training_run>(
        module, "TrainingRun",
        help::text("Known symbols at offset in the frame, and again every period.",
                   {"symbols: [n_tx, length] or 1-D. Up to 8 streams and 65536 symbols.",
                    help::placement}))
        .def(py::init([](const py::object& symbols, int offset, int period, int count) {
                 return training_run{to_rows("training", symbols, true), offset, period, count};
             }),
             "symbols"_a, "offset"_a = 0, "period"_a = 0, "count"_a = 1)
        .def_property_readonly("symbols",
                               [](const training_run& run) { return to_numpy(run.symbols); })
        .def_readonly("offset", &training_run::offset)
        .def_readonly("period", &training_run::period)
        .def_readonly("count", &training_run::count);

    py::class_<segment>(
        module, "Segment",
        help::text("Unknown symbols with a constellation of their own, such as a header.",
                   {R"(constellation: a GNU Radio object or a list of 2 to 4096 points. Points
    among the payload's keep their level beside it; any others are scaled to its mean power.
length: symbols, 1 or more.)",
                    help::placement}))
        .def(py::init([](const py::object& points, int offset, int length, int period, int count) {
                 return segment{to_points(points), offset, length, period, count};
             }),
             "constellation"_a, "offset"_a, "length"_a, "period"_a = 0, "count"_a = 1)
        .def_property_readonly("constellation",
                               [](const segment& part) { return to_numpy(part.constellation); })
        .def_readonly("offset", &segment::offset)
        .def_readonly("length", &segment::length)
        .def_readonly("period", &segment::period)
        .def_readonly("count", &segment::count);

    py::class_<frame_format>(module, "FrameFormat", R"(What transmitter and receiver agree on.

What is sent at place k of a frame, n symbols after the transmitter started, is
(x[k] * scrambling[k] + pilot) * exp(2j * pi * rotation * n), and the receiver gives x.

training: a preamble, [n_tx, length] or 1-D, or a list of TrainingRun. With an empty one, of
    shape [n_tx, 0] for several streams, the link is blind.
frame_length: symbols, training included, up to 2^24. 0 makes an open frame, which runs until
    the signal ends or the next training comes.
max_delay_spread: symbols from the earliest echo to the latest, 0 to 1000.
constellation: a GNU Radio object or a list of 2 to 4096 points, at any scale. May be None where
    no decisions are made.
segments: a list of Segment, for the places where the payload has other points.
alternatives: up to 15 other trainings that a frame may have in the same places.
rotation: in cycles per symbol, -0.5 to 0.5: 0.25 for pi/2-BPSK, 0.125 for pi/4-QPSK.
scrambling: factors of magnitude 1, or None. They start anew with each frame, and repeat if it is
    longer.
pilot: a constant on the constellation's scale, at most at its RMS level.)")
        .def(py::init(&make_frame), "training"_a, "frame_length"_a, "max_delay_spread"_a,
             "constellation"_a = py::none(), "segments"_a = std::vector<segment>{}, py::kw_only(),
             "alternatives"_a = py::tuple(), "rotation"_a = 0.0, "scrambling"_a = py::none(),
             "pilot"_a = 0.0)
        .def_readonly("alternatives", &frame_format::alternatives)
        .def_readonly("rotation", &frame_format::rotation)
        .def_property_readonly("scrambling",
                               [](const frame_format& frame) { return to_numpy(frame.scrambling); })
        .def_readonly("pilot", &frame_format::pilot)
        .def_readonly("segments", &frame_format::segments)
        .def_readonly("training", &frame_format::training)
        .def_readonly("frame_length", &frame_format::frame_length)
        .def_readonly("max_delay_spread", &frame_format::max_delay_spread)
        .def_property_readonly(
            "constellation",
            [](const frame_format& frame) { return to_numpy(frame.constellation); })
        .def_property_readonly("n_tx",
                               [](const frame_format& frame) {
                                   return frame.training.empty()
                                              ? 1
                                              : frame.training[0].symbols.extent(0);
                               })
        .def_property_readonly(
            "known_positions",
            [](const frame_format& frame) {
                return to_numpy(frame_layout(frame).known->positions);
            },
            "The places in the frame that hold training.")
        .def_property_readonly(
            "_constellations_by_symbol",
            [](const frame_format& frame) {
                const frame_layout layout(frame);
                std::vector<int> indices(layout.span());
                for (const payload_segment& part : layout.segments) {
                    std::fill(indices.begin() + part.begin, indices.begin() + part.end,
                              part.constellation);
                }
                py::list points;
                for (const auto& each : layout.constellations) {
                    points.append(to_numpy(each));
                }
                return py::make_tuple(points, to_numpy(indices), layout.repeat_from);
            },
            "The constellations at unit payload power, which each symbol has, and where an open "
            "frame starts to repeat.");

    module.def(
        "make_training",
        [](int length, int n_tx, unsigned seed) {
            return to_numpy(make_training(length, n_tx, seed));
        },
        "length"_a, "n_tx"_a = 1, "seed"_a = 0,
        help::text("Unit-power QPSK training, [n_tx, length], with low correlation within and "
                   "across streams.",
                   {"length: symbols, 1 to 65536.", help::n_tx,
                    "seed: the same arguments give the same symbols in every release."}));
}

} // namespace gr::sparse_eq::bindings
