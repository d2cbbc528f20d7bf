# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)
project(gr-sparse_eq VERSION 1.0.0 LANGUAGES C CXX
        DESCRIPTION "Sparse linear and decision-feedback equalizers for GNU Radio")

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

option(SPARSE_EQ_PYTHON "Build the Python module, the command and the GRC blocks" ON)
option(SPARSE_EQ_TESTS "Build the tests" ON)
option(SPARSE_EQ_BENCHMARKS "Build the benchmarks (needs Google Benchmark and liquid-dsp)" OFF)
set(SPARSE_EQ_SANITIZE "" CACHE STRING "Sanitizers to build with: address,undefined or thread")

include(GNUInstallDirs)
include(cmake/dependencies.cmake)

add_compile_options(-Wall -Wextra)
if(SPARSE_EQ_SANITIZE)
    add_compile_options(-fsanitize=${SPARSE_EQ_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
    add_link_options(-fsanitize=${SPARSE_EQ_SANITIZE})
endif()
if(SPARSE_EQ_TESTS)
    enable_testing()
    include(GrTest)
endif()

add_subdirectory(lib)
if(SPARSE_EQ_PYTHON)
    add_subdirectory(python/sparse_eq)
    add_subdirectory(apps)
endif()
