// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"

#include "frame/frame_layout.h"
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
    if (py::isinstance<py::sequence>(training) && py::len(training) > 0 &&
        py::isinstance<training_run>(training[py::int_(0)])) {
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
                        const py::object& constellation, const std::vector<segment>& segments)
{
    frame_format frame{to_runs(training), frame_length, max_delay_spread};
    if (!constellation.is_none()) {
        frame.constellation = to_points(constellation);
    }
    frame.segments = segments;
    static_cast<void>(frame_layout(frame));
    return frame;
}

} // namespace

void bind_frames(py::module& module)
{
    py::class_<training_run>(
        module, "TrainingRun",
        "Known symbols, [n_tx, length] or 1-D, at offset and again every period.")
        .def(py::init([](const py::object& symbols, int offset, int period, int count) {
                 return training_run{to_rows("training", symbols, true), offset, period, count};
             }),
             "symbols"_a, "offset"_a = 0, "period"_a = 0, "count"_a = 1)
        .def_property_readonly("symbols",
                               [](const training_run& run) { return to_numpy(run.symbols); })
        .def_readonly("offset", &training_run::offset)
        .def_readonly("period", &training_run::period)
        .def_readonly("count", &training_run::count);

    py::class_<segment>(module, "Segment", R"(Unknown symbols with a constellation of their own.

They fill length symbols at offset in the frame, and again every period symbols, count times in all.
constellation is a GNU Radio object or a list of points. Points that are among the payload's keep
their level beside it, and any others are taken to have the payload's mean power.)")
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

training is a preamble, [n_tx, length] or 1-D, or a list of TrainingRun. frame_length and
max_delay_spread count symbols. constellation is a GNU Radio object or a list of points.
segments is a list of Segment, for the places where the payload has other points.)")
        .def(py::init(&make_frame), "training"_a, "frame_length"_a, "max_delay_spread"_a,
             "constellation"_a = py::none(), "segments"_a = std::vector<segment>{})
        .def_readonly("segments", &frame_format::segments)
        .def_readonly("training", &frame_format::training)
        .def_readonly("frame_length", &frame_format::frame_length)
        .def_readonly("max_delay_spread", &frame_format::max_delay_spread)
        .def_property_readonly(
            "constellation",
            [](const frame_format& frame) { return to_numpy(frame.constellation); })
        .def_property_readonly(
            "n_tx", [](const frame_format& frame) { return frame.training[0].symbols.extent(0); })
        .def_property_readonly(
            "known_positions",
            [](const frame_format& frame) {
                return to_numpy(frame_layout(frame).known->positions);
            },
            "The places in the frame that hold training.");

    module.def(
        "make_training",
        [](int length, int n_tx, unsigned seed) {
            return to_numpy(make_training(length, n_tx, seed));
        },
        "length"_a, "n_tx"_a = 1, "seed"_a = 0,
        "Unit-power QPSK training, [n_tx, length], with low correlation within and across "
        "streams.");
}

} // namespace gr::sparse_eq::bindings
