# SPDX-License-Identifier: GPL-3.0-or-later
"""The installed module, used from another folder by a clean interpreter, GRC and a C++ project."""
import os
import re
import site
import sys

import numpy as np
import yaml
from gnuradio import gr_unittest, sparse_eq

from links import BUILD, SOURCE, TestCase


def every_block(language):
    """A GRC flowgraph whose branches end in files. Each setting is one that shows in them."""
    points = "digital.constellation_8psk()"
    link = {"frame": "frame", "sps": 2}
    made = {
        "frame": ("sparse_eq_frame_format", {
            "training": "[sparse_eq.TrainingRun(sparse_eq.make_training(128)), "
                        "sparse_eq.TrainingRun([1j, 1, -1, 1], 300, 100, 3)]",
            "frame_length": 700, "max_delay_spread": 6, "constellation": points}),
        "waveform": ("sparse_eq_waveform", {}),
        "loss": ("variable", {"value": 1}),
        "payload": ("blocks_file_source", {"file": '"payload"', "repeat": False}),
        "framer": ("sparse_eq_framer", {"gap": 9, "start_tag": 'a "tag"'}),
        "channel": ("sparse_eq_mimo_channel", {
            "channel": [1, 0.2, 0, 0.4j], "sps": 2, "seed": 5, "carrier_offset": 0.001,
            "pulse": [0.9, 0.5], "noise_variance": 0.002}),
        "estimator": ("sparse_eq_channel_estimator", link),
        "designer": ("sparse_eq_designer", {
            "sps": 2, "num_taps": 24, "feedback_span": 6, "max_loss_db": "loss", "max_taps": 7,
            "redesign": "periodic", "period": 1500}),
        "dfe": ("sparse_eq_decision_feedback_equalizer",
                {"constellation": points, "sps": 2, "step_size": 0.01}),
        "meter": ("sparse_eq_link_meter", {"constellation": points, "window": 300}),
        "linear": ("sparse_eq_linear_equalizer", {"sps": 2, "design_file": "design.json"}),
        "receiver": ("sparse_eq_receiver", {**link, "max_taps": 5}),
        "deframer": ("sparse_eq_deframer", {"frame": "frame", "output": "scaled_symbols"}),
        "echo": ("sparse_eq_mimo_channel", {"channel": [1, 0.3j], "noise_variance": 0.002}),
        "blind": ("sparse_eq_blind_equalizer", {"constellation": points, "sps": 1, "max_taps": 3}),
        "front": ("sparse_eq_front_end", {"waveform": "waveform"})}
    chains = ["payload framer channel estimator designer dfe meter", "channel linear",
              "channel receiver deframer", "channel front", "payload echo blind"]
    for end in ("dfe", "meter", "linear", "receiver", "deframer", "blind", "front"):
        made[f"{end}_file"] = ("blocks_file_sink", {
            "file": f"{end}.{language}", "type": "float" if end == "meter" else "complex",
            "unbuffered": True})
        chains.append(f"{end} {end}_file")
    states = {"state": "enabled"}
    return yaml.safe_dump({
        "options": {"states": states, "parameters": {
            "id": f"in_{language}", "output_language": language, "generate_options": "no_gui",
            "run_options": "run"}},
        "blocks": [{"name": name, "id": kind, "states": states,
                    "parameters": {key: str(value) for key, value in parameters.items()}}
                   for name, (kind, parameters) in made.items()],
        "connections": [[source, "0", sink, "0"] for names in map(str.split, chains)
                        for source, sink in zip(names, names[1:])],
        "metadata": {"file_format": 1}})


class Install(TestCase):
    def check_generated_cpp(self, exports):
        points = np.exp(2j * np.pi * (self.rng.integers(8, size=9000) + 0.5) / 8)
        points.astype(np.complex64).tofile(self.folder / "payload")
        sparse_eq.save_design(sparse_eq.design([1, 0.5j, 0.2], 0.01, 12, sps=2),
                              self.folder / "design.json")
        for language in ("cpp", "python"):
            (self.folder / f"{language}.grc").write_text(every_block(language))
        self.process("bash", "-ec", f"""{exports}
            "$0" "$(command -v grcc)" -o . cpp.grc python.grc
            cmake -S in_cpp -B in_cpp/build -Wno-dev
            make -C in_cpp/build
            in_cpp/build/in_cpp
            "$0" in_python.py""", sys.executable,
                     env={"PATH": os.environ["PATH"], "HOME": str(self.folder)})
        for path in self.folder.glob("*.python"):
            wanted, got = (np.fromfile(each, "f") for each in (path, path.with_suffix(".cpp")))
            # The generated program exits without closing its files.
            self.assertGreater(len(got), max(len(wanted) - 2048, 5000), path.name)
            np.testing.assert_allclose(got, wanted[:len(got)], atol=1e-4, err_msg=path.name)
        self.assertGreater(np.fromfile(self.folder / "meter.cpp", np.float32)[5000], 20)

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
        self.check_generated_cpp(exports)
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
