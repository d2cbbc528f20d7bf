// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"

#include "blocks/frame_collector.h"

#include <pybind11/functional.h>

namespace gr::sparse_eq::bindings
{
namespace
{

//! A flat array on the batch's own memory.
template <typename Value>
auto view_of(std::vector<Value> frame_batch::*member)
{
    return [member](const py::object& batch) {
        const auto& values = batch.cast<const frame_batch&>().*member;
        return py::array_t<Value>(static_cast<py::ssize_t>(values.size()), values.data(), batch);
    };
}

py::list reports_of(const frame_batch& batch)
{
    py::list reports;
    for (const frame_batch::report& each : batch.reports) {
        reports.append(py::make_tuple(each.frame, each.symbol, to_numpy(each.noise_variance),
                                      each.channel, each.taps));
    }
    return reports;
}

} // namespace

void bind_frame_collector(py::module& module)
{
    PYBIND11_NUMPY_DTYPE(frame_batch::summary, sample, earliest, strongest, index, carrier_offset,
                         alternative, is_whole, ends_lock, is_mirrored);
    PYBIND11_NUMPY_DTYPE(frame_batch::stream_summary, noise_variance, active_taps, known_error,
                         distance, blur, coverage, bits);

    py::class_<frame_batch, std::shared_ptr<frame_batch>>(module, "FrameBatch")
        .def_property_readonly("symbols", view_of(&frame_batch::symbols))
        .def_property_readonly("frames", view_of(&frame_batch::frames))
        .def_property_readonly("streams", view_of(&frame_batch::streams))
        .def_property_readonly("reports", &reports_of);

    py::class_<frame_collector, gr::sync_block, gr::block, gr::basic_block,
               std::shared_ptr<frame_collector>>(module, "frame_collector")
        .def(py::init(&frame_collector::make), py::arg("frame"), py::arg("consume"),
             py::arg("least_symbols"), py::arg("keeps_reports"))
        .def_static("row_length", &frame_collector::row_length, py::arg("frame"))
        .def("drain", &frame_collector::drain);
}

} // namespace gr::sparse_eq::bindings
