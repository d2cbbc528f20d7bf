# SPDX-License-Identifier: GPL-3.0-or-later
set(python_folder ../python)
configure_file(sparse-eq.in sparse-eq @ONLY)
