// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"

#include "support/require.h"

namespace gr::sparse_eq::bindings
{
namespace
{

template <typename Value>
auto numeric(const char* name, const py::handle& values)
{
    const auto given = py::array::ensure(values);
    const std::string kinds = std::is_same_v<Value, double> ? "biuf" : "biufc";
    require(given && kinds.find(given.dtype().kind()) != std::string::npos,
            "{} must be {}numbers, in rows of equal length", name,
            std::is_same_v<Value, double> ? "real " : "");
    require(given.size() <= (1 << 26), "{} has {} values, which is too many", name, given.size());
    return py::array_t<Value, py::array::c_style | py::array::forcecast>(given);
}

template <std::size_t Rank>
complex_array<Rank> shaped(const char* name, const py::handle& values, bool promote,
                           const char* layout)
{
    const auto array = numeric<complex_t>(name, values);
    require(array.ndim() == Rank || (promote && array.ndim() == 1),
            "{} has shape {}, but must be {}", name, std::string(py::str(array.attr("shape"))),
            layout);
    typename complex_array<Rank>::shape_type shape;
    shape.fill(1);
    std::copy_n(array.shape(), array.ndim(), shape.end() - array.ndim());
    return {shape, {array.data(), array.data() + array.size()}};
}

} // namespace

void tell_python(const progress_report& report)
{
    const py::gil_scoped_acquire acquire;
    if (PyErr_CheckSignals() != 0) {
        throw py::error_already_set();
    }
    py::module::import("gnuradio.sparse_eq.progress")
        .attr("report")(report.stage, report.share, report.seconds);
}

complex_array<3> to_links(const char* name, const py::handle& values)
{
    return shaped<3>(name, values, true,
                     std::string_view(name) == "channel"
                         ? "[n_rx, n_tx, length], or 1-D"
                         : "3-D, or 1-D for one antenna and stream");
}

complex_array<2> to_rows(const char* name, const py::handle& values, bool promote)
{
    return shaped<2>(name, values, promote, promote ? "[n_tx, length], or 1-D" : "2-D");
}

std::vector<complex_t> to_complexes(const char* name, const py::handle& values)
{
    return shaped<1>(name, values, false, "1-D").values();
}

std::vector<double> to_reals(const char* name, const py::handle& values)
{
    if (values.is_none()) {
        return {};
    }
    const auto array = numeric<double>(name, values);
    require(array.ndim() <= 1, "{} must be a number or a flat list of numbers", name);
    return {array.data(), array.data() + array.size()};
}

channel_model to_model(const py::handle& channel, const py::handle& noise_variance,
                       const py::handle& noise_correlation, const py::handle& estimate_error)
{
    return {to_links("channel", channel), to_reals("noise_variance", noise_variance),
            noise_correlation.is_none() ? complex_array<3>()
                                        : to_links("noise_correlation", noise_correlation),
            to_reals("estimate_error", estimate_error)};
}

} // namespace gr::sparse_eq::bindings
