# SPDX-License-Identifier: GPL-3.0-or-later
find_package(pybind11 REQUIRED)

# The build tree holds an importable package, so tests and the command run without installing.
set(staged ${PROJECT_BINARY_DIR}/python/gnuradio/sparse_eq)

file(GLOB bindings CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(_native NO_EXTRAS ${bindings})
target_link_libraries(_native PRIVATE gnuradio-sparse_eq fmt::fmt)
target_include_directories(_native PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_compile_definitions(_native PRIVATE SPARSE_EQ_VERSION="${PROJECT_VERSION}")
target_compile_options(_native PRIVATE -O1) # glue only, and slow to compile
set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${staged})

file(GLOB package_entries CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *)
list(REMOVE_ITEM package_entries CMakeLists.txt bindings qa __pycache__)
file(MAKE_DIRECTORY ${staged})
foreach(entry ${package_entries})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${entry} ${staged}/${entry} SYMBOLIC)
endforeach()

file(RELATIVE_PATH to_library ${python_folder_full}/gnuradio/sparse_eq ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(_native PROPERTIES INSTALL_RPATH "$ORIGIN/${to_library}")
install(TARGETS _native DESTINATION ${GR_PYTHON_DIR}/gnuradio/sparse_eq)
install(DIRECTORY ./ DESTINATION ${GR_PYTHON_DIR}/gnuradio/sparse_eq
        FILES_MATCHING PATTERN *.py PATTERN *.pyi PATTERN *.yml PATTERN py.typed
        PATTERN qa EXCLUDE PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)

if(SPARSE_EQ_TESTS)
    add_subdirectory(qa)
endif()
