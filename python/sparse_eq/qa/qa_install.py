# SPDX-License-Identifier: GPL-3.0-or-later
"""The installed module, used from another folder by a clean interpreter, GRC and a C++ project."""
import os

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
        self.assertEqual(
            [path
             for path in prefix.rglob("*") if not path.is_dir() or "sparse_eq" in path.name], [])


if __name__ == "__main__":
    gr_unittest.main()
