# SPDX-License-Identifier: GPL-3.0-or-later
include(CMakeFindDependencyMacro)
enable_language(C) # GNU Radio's own package file compiles C
find_dependency(Gnuradio 3.10 COMPONENTS blocks fft filter analog digital)
include(${CMAKE_CURRENT_LIST_DIR}/gnuradio-sparse_eqTargets.cmake)
