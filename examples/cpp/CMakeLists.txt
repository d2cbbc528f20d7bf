# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)
project(use_sparse_eq CXX)

find_package(gnuradio-sparse_eq 1.0 REQUIRED)
add_executable(equalize_echo equalize_echo.cc)
target_link_libraries(equalize_echo gnuradio::gnuradio-sparse_eq gnuradio::gnuradio-blocks)
