// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"

#include <gnuradio/sparse_eq/front_end.h>

namespace gr::sparse_eq::bindings
{

void bind_front_end(py::module& module)
{
    using namespace py::literals;

    py::class_<front_end, gr::block, gr::basic_block, std::shared_ptr<front_end>>(
        module, "table_front_end", "The front end for a pulse that is given as a table.")
        .def(py::init([](double sample_rate, double symbol_rate, const std::vector<float>& pulse,
                         double pulse_oversampling, int sps, double carrier, int n_rx,
                         bool real_input, int shortest_burst) {
                 return front_end::make({sample_rate, symbol_rate, pulse, pulse_oversampling, sps,
                                         carrier, n_rx, real_input, shortest_burst});
             }),
             "sample_rate"_a, "symbol_rate"_a, "pulse"_a, "pulse_oversampling"_a, "sps"_a,
             "carrier"_a, "n_rx"_a, "real_input"_a, "shortest_burst"_a)
        .def_property_readonly("sps", &front_end::sps, "Output samples in a symbol.")
        .def_property_readonly("output_rate", &front_end::output_rate, "In Hz.");
}

} // namespace gr::sparse_eq::bindings
