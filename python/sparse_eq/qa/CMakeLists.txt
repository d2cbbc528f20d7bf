# SPDX-License-Identifier: GPL-3.0-or-later
set(GR_TEST_PYTHON_DIRS ${PROJECT_BINARY_DIR}/python)
set(GR_TEST_ENVIRONS PYTHONDONTWRITEBYTECODE=1 OPENBLAS_NUM_THREADS=1
    SPARSE_EQ_BUILD=\"${PROJECT_BINARY_DIR}\")

find_package(SoapySDR CONFIG QUIET)
if(SoapySDR_FOUND)
    add_library(replay_radio MODULE replay_radio.cc)
    target_link_libraries(replay_radio PRIVATE SoapySDR)
    set_target_properties(replay_radio PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/soapy)
endif()

# Python is not built with the sanitizers, so their library has to be loaded ahead of it.
if(SPARSE_EQ_SANITIZE)
    string(SUBSTRING ${SPARSE_EQ_SANITIZE} 0 1 initial)
    execute_process(COMMAND ${CMAKE_CXX_COMPILER} -print-file-name=lib${initial}san.so
                    OUTPUT_VARIABLE runtime OUTPUT_STRIP_TRAILING_WHITESPACE)
    list(APPEND GR_TEST_ENVIRONS LD_PRELOAD=${runtime}:libstdc++.so.6 ASAN_OPTIONS=detect_leaks=0)
endif()

file(GLOB scripts CONFIGURE_DEPENDS qa_*.py)
foreach(script ${scripts})
    get_filename_component(name ${script} NAME_WE)
    gr_add_test(${name} ${PYTHON_EXECUTABLE} \"${script}\")
endforeach()
