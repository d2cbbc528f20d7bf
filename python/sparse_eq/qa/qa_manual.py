# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the manual's code, follows its links, and holds the stubs to the bindings."""
import ast
import os
import re
import sys

from gnuradio import blocks, gr_unittest, sparse_eq

from links import COMMAND, SOURCE, TestCase

PAGES = [SOURCE / "README.md", *sorted((SOURCE / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text())


def sections(page):
    return [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
            for title in re.findall(r"(?m)^#+ (.*)", prose(page))]


def arguments_of(binding):
    return re.findall(r"(?:\(|, )(\w+): ", binding.__doc__.splitlines()[0])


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
            for name, section in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", prose(page)):
                target = page.parent / (name or page.name)
                self.assertTrue(target.exists(), f"{page.name} links to {name}")
                if section:
                    self.assertIn(section, sections(target), f"{page.name} links into {name}")

    def test_the_readme_lists_every_page_and_the_manual_every_example(self):
        listed = set(re.findall(r"docs/([\w-]+\.md)", PAGES[0].read_text()))
        self.assertEqual({page.name for page in PAGES[1:]} - listed, {"sparse_eq.sigmf-ext.md"})
        for example in (SOURCE / "examples").glob("*.grc"):
            self.assertIn(example.name, (SOURCE / "docs" / "first-flowgraph.md").read_text())

    def test_help_describes_every_argument(self):
        stock = dir(blocks.copy)
        for name in set(sparse_eq.__all__) - {"__version__"}:
            public = getattr(sparse_eq, name)
            self.assertTrue(public.__doc__, name)
            if public is getattr(sparse_eq._native, name, None):
                call = public.__init__ if isinstance(public, type) else public
                pairs = [(call, public)] + [(getattr(public, each), ) * 2 for each in dir(public)
                                            if each.startswith("set_") and each not in stock]
                for call, described in pairs:
                    for argument in set(arguments_of(call)) - {"self"}:
                        self.assertRegex(described.__doc__, rf"(?m)^{argument}: \S", name)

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
                                     arguments_of(bound), name)


if __name__ == "__main__":
    gr_unittest.main()
