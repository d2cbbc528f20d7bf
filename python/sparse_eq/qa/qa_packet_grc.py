# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet tutorial's flowgraph, and the packet blocks' GRC definitions."""
import sys

import yaml
from gnuradio import gr, gr_unittest, sparse_eq
from gnuradio.grc.core.platform import Platform

from links import QPSK, SOURCE, TestCase


class PacketGrc(TestCase):
    @classmethod
    def setUpClass(cls):
        cls.platform = Platform(name="test", prefs=gr.prefs(), version=gr.version())
        cls.platform.build_library([gr.prefix() + "/share/gnuradio/grc/blocks",
                                    str(SOURCE / "grc")])

    def tutorial(self, **changes):
        flowgraph = self.platform.make_flow_graph()
        flowgraph.import_data(yaml.safe_load((SOURCE / "examples" / "first_link.grc").read_text()))
        for name, parameters in changes.items():
            for key, value in parameters.items():
                flowgraph.get_block(name).params[key].set_value(str(value))
        flowgraph.rewrite()
        flowgraph.validate()
        return flowgraph

    def test_the_tutorial_gives_the_file_back(self):
        sent = SOURCE / "LICENSE"
        flowgraph = self.tutorial(source={"file": sent})
        self.assertEqual(list(flowgraph.iter_error_messages()), [])
        self.platform.Generator(flowgraph, str(self.folder)).write()
        self.process(sys.executable, "first_link.py")
        self.assertEqual((self.folder / "received.txt").read_bytes(), sent.read_bytes())

    def test_mistakes_show_in_grc(self):
        waveform = "sparse_eq.load_waveform('qpsk-2x2')"
        for change in ({"transmitter": {"waveform": waveform}}, {"source": {"file": ""}},
                       {"receiver": {"waveform": waveform, "sample_rate": 32000}}):
            self.assertIn("Assertion", str(list(self.tutorial(**change).iter_error_messages())))

    def test_every_choice_makes_a_block(self):
        frame = sparse_eq.FrameFormat(sparse_eq.make_training(8), 20, 1, QPSK)
        for name, key in [("packet_transmitter", "constellation"), ("packet_transmitter", "code"),
                          ("deframer", "output")]:
            flowgraph = self.tutorial()
            block = flowgraph.new_block(f"sparse_eq_{name}")
            for choice in block.params[key].options:
                block.params[key].set_value(choice)
                flowgraph.rewrite()
                made = eval(block.templates.render("make"),
                            {"sparse_eq": sparse_eq, "frame": frame})
                self.assertEqual(made.output_signature().sizeof_stream_item(0),
                                 block.sources[0].item_size)

    def test_cpp_for_framer_and_deframer(self):
        flowgraph = self.tutorial()
        frame = "sparse_eq.FrameFormat([1, -1, 1], 20, 0, [1, -1])"
        for name, key, value, end in [("framer", "pad", "True", '0, "", true);'),
                                      ("deframer", "output", "soft_bits",
                                       '"soft_bits", "packet_len");')]:
            block = flowgraph.new_block(f"sparse_eq_{name}")
            for each, text in {"id": name, "frame": frame, key: value}.items():
                block.params[each].set_value(text)
            flowgraph.rewrite()
            self.assertIn(end, block.cpp_templates.render("make"))


if __name__ == "__main__":
    gr_unittest.main()
