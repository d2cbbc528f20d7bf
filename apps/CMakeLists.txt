# SPDX-License-Identifier: GPL-3.0-or-later
set(python_folder ../python)
configure_file(sparse-eq.in sparse-eq @ONLY)
configure_file(activate.in ../activate @ONLY)

file(RELATIVE_PATH python_folder ${CMAKE_INSTALL_FULL_BINDIR} ${python_folder_full})
configure_file(sparse-eq.in installed/sparse-eq @ONLY)
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/installed/sparse-eq TYPE BIN)

if(NOT SPARSE_EQ_SANITIZE)
    file(GLOB commands CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/python/sparse_eq/commands/*.py)
    add_custom_command(OUTPUT sparse-eq.1 DEPENDS _native manual_page.py ${commands}
        COMMAND ${CMAKE_COMMAND} -E env PYTHONPATH=${PROJECT_BINARY_DIR}/python
                ${PYTHON_EXECUTABLE} -B ${CMAKE_CURRENT_SOURCE_DIR}/manual_page.py sparse-eq.1
        VERBATIM)
    add_custom_target(manual_page ALL DEPENDS sparse-eq.1)
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/sparse-eq.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
endif()
