# SPDX-License-Identifier: GPL-3.0-or-later
pkg_check_modules(CPPUNIT REQUIRED IMPORTED_TARGET cppunit)

set(suites allocation_test design_test kernel_test stream_test)
list(TRANSFORM suites APPEND .cc OUTPUT_VARIABLE sources)
add_executable(sparse_eq_tests main.cc ${sources})
target_link_libraries(sparse_eq_tests PRIVATE sparse_eq_objects PkgConfig::CPPUNIT)
foreach(suite ${suites})
    gr_add_test(${suite} ./sparse_eq_tests ${suite})
endforeach()
