# SPDX-License-Identifier: GPL-3.0-or-later

# Where the Python package goes: a folder under the prefix that Python searches, or else the usual one.
# GNU Radio's own guess, which is no cache entry, is a folder that Debian's Python ignores.
if(NOT DEFINED CACHE{GR_PYTHON_DIR})
    execute_process(OUTPUT_VARIABLE GR_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE
        COMMAND ${PYTHON_EXECUTABLE} -c "
import os, site, sys
folders = [os.path.relpath(folder, sys.argv[1]) for folder in site.getsitepackages()]
print(next((folder for folder in folders if folder.startswith('lib')),
           'lib/python%d.%d/site-packages' % sys.version_info[:2]))" ${CMAKE_INSTALL_PREFIX})
endif()
get_filename_component(python_folder_full ${GR_PYTHON_DIR} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
