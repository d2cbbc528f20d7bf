// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"

PYBIND11_MODULE(_native, module)
{
    namespace bindings = gr::sparse_eq::bindings;

    // These register the base classes, the PMT type and the constellations.
    pybind11::module::import("gnuradio.gr");
    pybind11::module::import("gnuradio.digital");

    module.attr("__version__") = SPARSE_EQ_VERSION;
    bindings::bind_design(module);
    bindings::bind_approximation(module);
    bindings::bind_frames(module);
    bindings::bind_blocks(module);
    bindings::bind_front_end(module);
    bindings::bind_frame_collector(module);
    bindings::bind_packets(module);
    bindings::bind_blind_equalizer(module);
}
