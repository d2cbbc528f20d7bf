# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the manual's code, follows its links, and holds the stubs to the bindings."""
import ast
import os
import re
import sys

from gnuradio import gr_unittest, sparse_eq

from links import COMMAND, SOURCE, TestCase

PAGES = [SOURCE / "README.md", *sorted((SOURCE / "docs").glob("*.md"))]


class Manual(TestCase):
    def test_commands_and_code(self):
        """Blocks marked console need a radio, root or a long time, and are left out."""
        environment = {**os.environ, "PATH": f"{COMMAND.parent}:{os.environ['PATH']}"}
        ran = 0
        for page in PAGES:
            with self.subTest(page.name):
                code = ""
                for language, text in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(),
                                                 re.M | re.S):
                    if language == "yaml":
                        (self.folder / "link.yml").write_text(text)
                        sparse_eq.load_waveform(self.folder / "link.yml")
                    elif language == "sh":
                        self.process("bash", "-euo", "pipefail", "-c", text, env=environment)
                    code += text if language == "python" else ""
                    ran += language in ("sh", "python")
                self.process(sys.executable, "-c", code, env=environment)
        self.assertGreater(ran, 5)

    def test_links(self):
        for page in PAGES:
            for target in re.findall(r"\]\((?!https:)([^)#]+)[^)]*\)", page.read_text()):
                self.assertTrue((page.parent / target).exists(), f"{page.name} links to {target}")

    def test_stubs_name_every_binding_and_argument(self):
        stubs = ast.parse((SOURCE / "python" / "sparse_eq" / "_native.pyi").read_text())
        declared = {node.name: node for node in stubs.body if hasattr(node, "name")}
        self.assertEqual(set(declared),
                         {name for name in dir(sparse_eq._native) if not name.startswith("__")})
        for name, node in declared.items():
            real = getattr(sparse_eq._native, name)
            for stub, bound in ([(each, getattr(real, each.name))
                                 for each in node.body] if isinstance(node, ast.ClassDef) else [
                                     (node, real)]):
                if not stub.decorator_list:
                    self.assertEqual([each.arg for each in stub.args.args + stub.args.kwonlyargs],
                                     re.findall(r"(?:\(|, )(\w+): ",
                                                bound.__doc__.splitlines()[0]), name)


if __name__ == "__main__":
    gr_unittest.main()
