# SPDX-License-Identifier: GPL-3.0-or-later
"""The installed module, used from another folder by a clean interpreter, GRC and a C++ project."""
import os
import re
import site
import sys

from gnuradio import gr_unittest

from links import BUILD, SOURCE, TestCase


class Install(TestCase):
    def test_install_use_and_uninstall(self):
        prefix, manifest = self.folder / "a prefix", BUILD / "install_manifest.txt"
        # The manifest of a real installation from this build must survive the test.
        if manifest.exists():
            self.addCleanup(manifest.write_bytes, manifest.read_bytes())
        else:
            self.addCleanup(manifest.unlink, missing_ok=True)
        clean = {"PATH": os.environ["PATH"]}
        _, printed = self.process("cmake", "--install", BUILD, "--prefix", prefix, env=clean)
        exports = "\n".join(line for line in printed.splitlines() if line.startswith("export"))
        self.process("bash", "-c", f'{exports}\n"$0" "$1"', SOURCE / "tools" / "check-installed",
                     prefix, env=clean)
        self.assertEqual(len(list(prefix.rglob("_native.pyi"))), 1)
        self.assertEqual(list(prefix.rglob("gnuradio/__init__.py")), [])

        self.process("cmake", "--build", BUILD, "--target", "uninstall")
        left = [path for path in prefix.rglob("*") if not path.is_dir() or "sparse_eq" in path.name]
        self.assertEqual(left, [])

    def test_system_prefixes_need_no_python_path(self):
        for prefix in {folder.partition("/lib")[0] for folder in site.getsitepackages()}:
            self.process("cmake", "-S", SOURCE, "-B", "system", "-DSPARSE_EQ_TESTS=OFF",
                         f"-DCMAKE_INSTALL_PREFIX={prefix}",
                         f"-DPYTHON_EXECUTABLE={sys.executable}")
            script = (self.folder / "system/python/sparse_eq/cmake_install.cmake").read_text()
            folder = re.search(r'DESTINATION "\$\{CMAKE_INSTALL_PREFIX}/(.*?)/gnuradio', script)[1]
            self.assertIn(f"{prefix}/{folder}", site.getsitepackages())


if __name__ == "__main__":
    gr_unittest.main()
