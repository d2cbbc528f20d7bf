# SPDX-License-Identifier: GPL-3.0-or-later
"""The GRC definitions, the examples, and a flowgraph that a user has stored."""
import json
import os
import subprocess
import sys

import numpy as np
import yaml
from gnuradio import gr, gr_unittest, sparse_eq
from gnuradio.grc.core.platform import Platform
from gnuradio.sparse_eq.display import tag_trimmer

import reference
from links import FIXTURES, QPSK, SOURCE, TestCase, constellation, replay_radio, run


class Grc(TestCase):
    def setUp(self):
        super().setUp()
        self.environment = {
            **os.environ, "GRC_BLOCKS_PATH": str(SOURCE / "grc"), "HOME": str(self.folder),
            "QT_QPA_PLATFORM": "offscreen", "XDG_RUNTIME_DIR": str(self.folder)}
        self.environment.pop("GR_DONT_LOAD_PREFS", None)

    def compile(self, *names, folder=SOURCE / "examples"):
        self.process(sys.executable,
                     gr.prefix() + "/bin/grcc", "-o", ".",
                     *(folder / f"{name}.grc" for name in names), env=self.environment)

    def readings(self, name, prefix=(), **arguments):
        output, _ = self.process(*prefix, sys.executable, FIXTURES.parent / "run_example.py", name,
                                 json.dumps(arguments), env=self.environment)
        readings = json.loads(output.splitlines()[-1])
        window, contents = np.array(readings["window"]), np.array(readings["contents"])
        self.assertTrue((np.maximum(window, contents) < [1880, 1000]).all(), readings)
        if name != "stored":
            self.assertTrue((contents + 24 <= window).all(), f"scroll bars: {readings}")
        return readings


class Examples(Grc):
    def test_simulations(self):
        self.compile("siso", "mimo_2x2")
        for name in ("siso", "mimo_2x2"):
            with self.subTest(name):
                readings = self.readings(name)
                self.assertGreater(min(readings["snr_db"]), 20.5)
                self.assertRegex(readings["titles"][1], r"\d+ of \d+ taps, loss 0.[0-5]")

    def test_stock_comparison_on_each_channel(self):
        self.compile("stock_comparison")
        # The meter reads 22 dB with no echoes. The stock equalizer has to work too, to be fair.
        for choice, least, stock_least, lead in [(0, 19, 19, -0.3), (1, 19.5, 19, -0.3),
                                                 (2, 17, 5, 3)]:
            with self.subTest(choice):
                ours, stock = self.readings("stock_comparison", choice=choice)["median_snr_db"]
                self.assertGreater(ours, max(least, stock + lead))
                self.assertGreater(stock, stock_least)

    def test_soft_decoding_corrects_the_errors(self):
        self.compile("soft_decoding")
        readings = self.readings("soft_decoding")
        self.assertTrue(0.005 < readings["uncoded_ber"] < 0.06, readings)
        self.assertLess(readings["ber"], 1e-3)
        self.assertEqual(readings["shown_ber"], readings["ber"])

    def test_television(self):
        self.compile("television")
        # The first field holds the zeros that gr-dtv's interleaver starts with.
        self.assertGreater(self.readings("television", first_symbol=320_000)["snr_db"][0], 24)

    def test_each_example_fits_the_screen(self):
        """With GRC's panels open, a 1920x1080 screen leaves about 1640x760 for blocks."""
        for path in (SOURCE / "examples").glob("*.grc"):
            corners = [block["states"]["coordinate"]
                       for block in yaml.safe_load(path.read_text())["blocks"]]
            self.assertTrue((np.max(corners, axis=0) <= [1520, 720]).all(), path.name)

    def test_a_stored_flowgraph_runs(self):
        self.compile("flowgraph-v1", folder=FIXTURES)
        self.assertGreater(self.readings("stored")["snr_db"][0], 21)

    def test_two_processes_over_zeromq(self):
        self.compile("zmq_estimator", "zmq_equalizer")
        address = f"ipc://{self.folder}/link"
        with subprocess.Popen([
                sys.executable, self.folder / "zmq_estimator.py", "--address", address]) as sender:
            try:
                self.assertGreater(self.readings("zmq_equalizer", address=address)["snr_db"][0], 21)
            finally:
                sender.kill()

    def test_usrp_transmit_into_usrp_receive(self):
        self.compile("usrp_transmit", "usrp_receive")
        device = f"type=soapy,driver=replay,file0={self.folder}/air.cf32"
        self.readings("usrp_transmit", replay_radio(), device=device)
        self.assertEqual(set(np.fromfile(self.folder / "air.cf32", np.complex64)), {0},
                         "it must start silent")
        script = self.folder / "usrp_transmit.py"
        script.write_text(script.read_text().replace("on = on = 0", "on = on = 1"))
        self.readings("usrp_transmit", replay_radio(), device=device)
        self.assertGreater(
            self.readings("usrp_receive", replay_radio(), device=device)["snr_db"][0], 30)

    def test_usrp_examples_refuse_what_the_radio_does_not_take(self):
        self.compile("usrp_transmit", "usrp_receive")
        device = f"type=soapy,driver=replay,file0={self.folder}/air.cf32,report=report"
        for name, flags, words in [
                ("usrp_transmit", [device, "--frequency", "14.1M"], "frequency of 14100000 Hz"),
                ("usrp_receive", [device + ",rates=2e6"], "the nearest is 2000000 Hz")]:
            _, errors = self.process(*replay_radio(), sys.executable, f"{name}.py", "--device",
                                     *flags, env=self.environment, status=1)
            self.assertIn(words, errors)
            self.assertFalse((self.folder / "report").exists(), "a sample moved")

    def test_the_tag_trimmer_leaves_short_tags(self):
        frame = sparse_eq.load_waveform("qpsk").frame
        payload = self.rng.choice(QPSK, (1, 4 * 1792))
        whole, trimmed = (
            run(payload, [sparse_eq.framer(frame), sparse_eq.mimo_channel([1, 0.3j], 0.01),
                          sparse_eq.receiver(frame), *more]) for more in ([], [tag_trimmer()]))
        np.testing.assert_array_equal(trimmed.data, whole.data)
        self.assertGreater(max(len(str(tag.value)) for tag in whole.all_tags[0]), 1000)
        self.assertLess(max(len(str(tag.value)) for tag in trimmed.all_tags[0]), 40)
        self.assertEqual(trimmed.offsets("sparse_eq_frame"), whole.offsets("sparse_eq_frame"))


class Definitions(TestCase):
    @classmethod
    def setUpClass(cls):
        cls.platform = Platform(name="test", prefs=gr.prefs(), version=gr.version())
        cls.platform.build_library([
            gr.prefix() + "/share/gnuradio/grc/blocks",
            str(SOURCE / "grc")])

    def block(self, name, **parameters):
        flowgraph = self.platform.make_flow_graph()
        flowgraph.import_data(yaml.safe_load((SOURCE / "examples" / "siso.grc").read_text()))
        block = flowgraph.new_block(f"sparse_eq_{name}")
        for key, value in {"id": "new", **parameters}.items():
            block.params[key].set_value(str(value))
        flowgraph.rewrite()
        block.validate()
        return block

    def made(self, block):
        holder = type("Holder", (), {})()
        exec(f"self.new = {block.templates.render('make')}",
             {"self": holder, "sparse_eq": sparse_eq, "points": constellation(QPSK)})
        return holder.new

    def test_ports_follow_the_counts(self):
        cases = [("channel_estimator", {}, (3, 3)), ("designer", {"n_tx": 2}, (3, 3)),
                 ("linear_equalizer", {"n_tx": 2}, (3, 2)), ("receiver", {}, (3, 1)),
                 ("mimo_channel", {"n_tx": 2, "channel": [[[1]] * 2] * 3}, (2, 3))]
        for name, more, ports in cases:
            block = self.block(name, n_rx=3, **more)
            self.assertEqual(
                tuple(
                    sum(port.domain == "stream" for port in side)
                    for side in (block.sinks, block.sources)), ports)
            self.assertNotIn("Assertion", str(block.get_error_messages()))

    def test_a_stored_flowgraph_keeps_every_parameter(self):
        stored = yaml.safe_load((FIXTURES / "flowgraph-v1.grc").read_text())
        flowgraph = self.platform.make_flow_graph()
        flowgraph.import_data(stored)
        ours = [entry for entry in stored["blocks"] if entry["id"].startswith("sparse_eq_")]
        self.assertEqual(len({entry["id"] for entry in ours}), 11)
        for entry in ours:
            block = flowgraph.get_block(entry["name"])
            self.assertFalse(block.is_dummy_block, entry["id"])
            self.assertEqual({key: block.params[key].get_value() for key in entry["parameters"]},
                             entry["parameters"])

    def test_every_block_works_with_its_defaults(self):
        """Beside a default Frame Format, GRC finds no fault but loose ports, and none is raised."""
        for key in (key for key in self.platform.blocks if key.startswith("sparse_eq_")):
            with self.subTest(key):
                flowgraph = self.platform.make_flow_graph()
                flowgraph.options_block.params["id"].set_value("defaults")
                frame, block = (flowgraph.new_block(each)
                                for each in ("sparse_eq_frame_format", key))
                frame.params["id"].set_value("frame")
                block.params["id"].set_value("new")
                flowgraph.rewrite()
                flowgraph.validate()
                errors = [each for each in block.get_error_messages() if "connected" not in each]
                # No default can name a file to send.
                self.assertEqual(bool(errors), key == "sparse_eq_file_to_pdus", errors)
                if not errors and key != "sparse_eq_taps_display":  # which needs a window
                    code = [each.templates.render(part) for each in (frame, block)
                            for part in ("imports", "var_make")]
                    make = block.templates.render("make")
                    exec("\n".join([*code, make and f"self.new = {make}"]),
                         {"self": type("Holder", (), {})()})

    def test_asserts(self):
        bare = "sparse_eq.FrameFormat(sparse_eq.make_training(64), 512, {})".format
        for name, wrong in [("receiver", {"frame": bare(4)}), ("receiver", {"frame": "None"}),
                            ("channel_estimator", {"frame": bare(200)}),
                            ("link_meter", {"constellation": "None"}),
                            ("linear_equalizer", {"design_file": "absent.json"})]:
            self.assertIn("Assertion", str(self.block(name, **wrong).get_error_messages()), name)
        for name, wrong in [("designer", {"max_loss_db": -1}), ("framer", {"n_tx": 2}),
                            ("linear_equalizer", {"n_rx": 9}), ("mimo_channel", {"n_rx": 2})]:
            self.assertIn("Assertion", str(self.block(name, **wrong).get_error_messages()))

    def test_the_papers_method(self):
        block = self.block("designer", method="paper", feedforward_dictionary="eigen",
                           redesign="periodic", delay=3)
        self.assertIsInstance(self.made(block), sparse_eq.designer)

    def test_a_saved_design_with_an_awkward_name(self):
        design, path = sparse_eq.design([1, 0.5j], 0.01, 8,
                                        1), self.folder / "it's \"${x}\" ') .json"
        sparse_eq.save_design(design, path)
        block = self.made(
            self.block("decision_feedback_equalizer", constellation="points", phase_bandwidth=0,
                       design_file=path))
        samples = reference.gaussian(self.rng, 1, 50)
        np.testing.assert_allclose(
            run(samples, [block]).data, reference.equalize(design, samples, QPSK), atol=1e-5)


if __name__ == "__main__":
    gr_unittest.main()
