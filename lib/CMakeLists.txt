# SPDX-License-Identifier: GPL-3.0-or-later

file(GLOB sources CONFIGURE_DEPENDS */*.cc)
list(FILTER sources EXCLUDE REGEX "/tests/[^/]*$")
# An object library, so that tests and benchmarks can reach what the shared library hides.
add_library(sparse_eq_objects OBJECT ${sources})
target_include_directories(sparse_eq_objects PUBLIC ${PROJECT_SOURCE_DIR}/include .)
target_link_libraries(sparse_eq_objects PUBLIC
    gnuradio::gnuradio-runtime gnuradio::gnuradio-digital gnuradio::gnuradio-fec gnuradio::gnuradio-fft
    Eigen3::Eigen Boost::headers fmt::fmt PkgConfig::FFTW PkgConfig::HIGHWAY Threads::Threads)
target_compile_definitions(sparse_eq_objects PUBLIC gnuradio_sparse_eq_EXPORTS)
# Fused multiply-adds are written out where they are meant, so that results do not depend on where a
# buffer happens to end. -ffast-math would break the checks for NaN.
target_compile_options(sparse_eq_objects PUBLIC
    "SHELL:-include \"${CMAKE_CURRENT_SOURCE_DIR}/support/highway_targets.h\""
    -ffp-contract=off -fno-math-errno $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)

add_library(gnuradio-sparse_eq SHARED)
target_link_libraries(gnuradio-sparse_eq
    PUBLIC gnuradio::gnuradio-runtime gnuradio::gnuradio-digital
    PRIVATE sparse_eq_objects)
target_include_directories(gnuradio-sparse_eq PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(gnuradio-sparse_eq PUBLIC cxx_std_17)
set_target_properties(gnuradio-sparse_eq PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})

if(SPARSE_EQ_TESTS)
    add_subdirectory(tests)
endif()
