# SPDX-License-Identifier: GPL-3.0-or-later
include(CMakePackageConfigHelpers)

set(config_folder ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-sparse_eq)
install(TARGETS gnuradio-sparse_eq EXPORT targets)
install(EXPORT targets NAMESPACE gnuradio:: FILE gnuradio-sparse_eqTargets.cmake DESTINATION ${config_folder})
write_basic_package_version_file(gnuradio-sparse_eqConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/gnuradio-sparse_eqConfig.cmake ${PROJECT_BINARY_DIR}/gnuradio-sparse_eqConfigVersion.cmake
        DESTINATION ${config_folder})
install(DIRECTORY include/ TYPE INCLUDE)
install(FILES README.md MANIFEST.md LICENSE TYPE DOC)
install(DIRECTORY docs TYPE DOC)

if(SPARSE_EQ_PYTHON)
    install(DIRECTORY grc/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks)
    install(DIRECTORY examples/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/examples/sparse_eq
            FILES_MATCHING PATTERN *.grc PATTERN *.yml PATTERN *.cc PATTERN CMakeLists.txt)
endif()

configure_file(cmake/environment.cmake.in environment.cmake @ONLY)
install(SCRIPT ${PROJECT_BINARY_DIR}/environment.cmake)
add_custom_target(uninstall COMMAND ${CMAKE_COMMAND} -P ${PROJECT_SOURCE_DIR}/cmake/uninstall.cmake VERBATIM)
