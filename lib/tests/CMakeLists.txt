# SPDX-License-Identifier: GPL-3.0-or-later
pkg_check_modules(CPPUNIT REQUIRED IMPORTED_TARGET cppunit)

file(GLOB sources CONFIGURE_DEPENDS *_test.cc)
add_executable(sparse_eq_tests main.cc ${sources})
target_link_libraries(sparse_eq_tests PRIVATE sparse_eq_objects PkgConfig::CPPUNIT)
foreach(source ${sources})
    get_filename_component(suite ${source} NAME_WE)
    gr_add_test(${suite} ./sparse_eq_tests ${suite})
endforeach()
