// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "arrays.h"

namespace gr::sparse_eq::bindings
{

void bind_blind_equalizer(py::module& module);

} // namespace gr::sparse_eq::bindings
