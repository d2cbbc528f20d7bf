# SPDX-License-Identifier: GPL-3.0-or-later

# The first python3 on PATH is often a virtual environment's, which cannot see GNU Radio.
function(sparse_eq_find_python)
    string(REPLACE ":" ";" folders "$ENV{PATH}")
    foreach(folder ${folders} /usr/bin)
        execute_process(COMMAND ${folder}/python3 -c "from gnuradio import gr"
                        RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
        if(failed EQUAL 0)
            set(PYTHON_EXECUTABLE ${folder}/python3 CACHE FILEPATH "A Python that imports gnuradio")
            return()
        endif()
    endforeach()
    message(FATAL_ERROR "No python3 on PATH imports gnuradio. Install GNU Radio 3.10, or name the "
                        "interpreter with -DPYTHON_EXECUTABLE=...")
endfunction()

if(NOT PYTHON_EXECUTABLE)
    sparse_eq_find_python()
endif()

find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fec fft filter analog digital)
# Eigen 5 answers no request for 3.4, so the version is compared here.
find_package(Eigen3 REQUIRED NO_MODULE)
if(Eigen3_VERSION VERSION_LESS 3.4)
    message(FATAL_ERROR "Eigen ${Eigen3_VERSION} was found, but 3.4 or later is needed")
endif()
find_package(Boost 1.69 REQUIRED)
find_package(fmt REQUIRED)
find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3>=3.3.9 fftw3f>=3.3.9)
foreach(library fftw3 fftw3f) # their thread libraries have no pkg-config file
    find_library(${library}_threads NAMES ${library}_threads ${library}_omp HINTS ${FFTW_LIBRARY_DIRS} REQUIRED)
    target_link_libraries(PkgConfig::FFTW INTERFACE ${${library}_threads})
endforeach()
pkg_check_modules(HIGHWAY REQUIRED IMPORTED_TARGET libhwy>=1.0.3)
