# SPDX-License-Identifier: GPL-3.0-or-later
find_package(benchmark REQUIRED)
find_library(LIQUID liquid REQUIRED)

add_executable(sparse_eq_bench designs.cc flowgraphs.cc kernels.cc latencies.cc main.cc peak.cc)
target_include_directories(sparse_eq_bench PRIVATE .)
target_link_libraries(sparse_eq_bench PRIVATE sparse_eq_objects benchmark::benchmark ${LIQUID}
                      gnuradio::gnuradio-blocks gnuradio::gnuradio-filter)

add_custom_target(benchmark USES_TERMINAL VERBATIM DEPENDS sparse_eq_bench _native
    COMMAND ${CMAKE_COMMAND} -E env PYTHONPATH=${PROJECT_BINARY_DIR}/python ${PYTHON_EXECUTABLE} -B
            ${CMAKE_CURRENT_SOURCE_DIR}/speed.py ${PROJECT_BINARY_DIR})
