# SPDX-License-Identifier: GPL-3.0-or-later

# The Debian package. It needs a build whose prefix is /usr, as `./quickstart package` makes.
if(NOT CMAKE_INSTALL_PREFIX STREQUAL "/usr" OR NOT SPARSE_EQ_PYTHON)
    return()
endif()

execute_process(OUTPUT_VARIABLE python_range OUTPUT_STRIP_TRAILING_WHITESPACE
    COMMAND ${PYTHON_EXECUTABLE} -c
    "import sys; minor = sys.version_info[1]; print(f'python3 (>= 3.{minor}~), python3 (<< 3.{minor + 1})')")

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_NAME gr-sparse-eq)
set(CPACK_PACKAGE_CONTACT "gr-sparse_eq maintainers")
set(CPACK_PACKAGE_DESCRIPTION "Blocks, a design library and the sparse-eq command, for single-carrier
links over multipath with one antenna or MIMO.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION comm)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "gnuradio (>= ${Gnuradio_VERSION}), ${python_range}, python3-matplotlib (>= 3.6), \
python3-numpy, python3-pyqtgraph, python3-scipy, python3-soundfile, python3-tqdm, python3-yaml")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS gir1.2-gtk-3.0)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "gnuradio-dev, python3-distributed, uhd-host")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${PROJECT_SOURCE_DIR}/cmake/prerm)
install(FILES LICENSE RENAME copyright DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/${CPACK_PACKAGE_NAME})
include(CPack)
