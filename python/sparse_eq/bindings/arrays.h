// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "support/progress.h"

#include <gnuradio/sparse_eq/design.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

//! Conversions between NumPy and the library's value types. Errors name the argument.
namespace gr::sparse_eq::bindings
{

namespace py = pybind11;

void bind_design(py::module& module);
void bind_approximation(py::module& module);
void bind_frames(py::module& module);
void bind_blocks(py::module& module);
void bind_front_end(py::module& module);
void bind_frame_collector(py::module& module);
void bind_packets(py::module& module);
void bind_blind_equalizer(py::module& module);

//! A 1-D array counts as one antenna and one stream.
complex_array<3> to_links(const char* name, const py::handle& values);
//! With `promote`, a 1-D array counts as one row.
complex_array<2> to_rows(const char* name, const py::handle& values, bool promote = false);
std::vector<complex_t> to_complexes(const char* name, const py::handle& values);
//! A number counts as a list of one, and None as an empty one.
std::vector<double> to_reals(const char* name, const py::handle& values);

channel_model to_model(const py::handle& channel, const py::handle& noise_variance,
                       const py::handle& noise_correlation, const py::handle& estimate_error);

template <std::size_t Rank>
py::array_t<complex_t> to_numpy(const complex_array<Rank>& array)
{
    return py::array_t<complex_t>(array.shape(), array.values().data());
}

template <typename Value>
py::array_t<Value> to_numpy(const std::vector<Value>& values)
{
    py::array_t<Value> array(static_cast<py::ssize_t>(values.size()));
    std::copy(values.begin(), values.end(), array.mutable_data());
    return array;
}

//! Passes a report to sparse_eq.progress, and throws what a signal's handler raises.
void tell_python(const progress_report& report);

//! Runs a long computation while other Python threads go on, and lets Ctrl-C end it.
template <typename Work>
auto without_gil(Work work)
{
    const py::gil_scoped_release release;
    const progress_observer observer(tell_python);
    return work();
}

} // namespace gr::sparse_eq::bindings
