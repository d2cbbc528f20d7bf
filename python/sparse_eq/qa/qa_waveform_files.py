# SPDX-License-Identifier: GPL-3.0-or-later
"""Version 2 of the waveform file, and the constellations and pulses that it names."""
import os
import random
import re
import tempfile
from pathlib import Path

import numpy as np
from gnuradio import blocks, digital, dtv, filter as filters, gr, gr_unittest, sparse_eq
from gnuradio.sparse_eq.waveforms.constellations import grid_points, unit_points
from gnuradio.sparse_eq.waveforms.pulses import SHAPES, Pulse
from numpy.testing import assert_allclose, assert_array_equal

FIXTURE = Path(__file__).parent / "fixtures" / "waveform-v2.yml"
ROUNDS = int(os.environ.get("SPARSE_EQ_FUZZ_ROUNDS", 1))
PLAIN = """\
version: 2
symbol_rate: 2400
pulse: none
constellation: qpsk
frame_length: 200
max_delay_spread: 3
training:
  - offset: 0
    symbols: {digits: "0010010111000010"}
"""


def from_bytes(values, block):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(blocks.vector_source_b(values), block, sink)
    flowgraph.run()
    return np.array(sink.data())


class Files(gr_unittest.TestCase):
    def load(self, text):
        with tempfile.TemporaryDirectory() as folder:
            (Path(folder) / "w.yml").write_text(text)
            return sparse_eq.load_waveform(Path(folder) / "w.yml")

    def test_version_2(self):
        waveform = sparse_eq.load_waveform(FIXTURE)
        frame = waveform.frame
        self.assertEqual((waveform.pulse, waveform.rolloff, waveform.max_carrier_offset),
                         (Pulse("gaussian", bt=0.5, width=2), None, 0.05))
        self.assertEqual((frame.n_tx, frame.rotation), (2, 0.125))
        self.assertAlmostEqual(frame.pilot, 0.25j)
        self.assertAlmostEqual(abs(frame.constellation).max() / abs(frame.constellation).min(), 3)
        for runs, seed in (frame.training, 1), (frame.alternatives[0], 2):
            assert_array_equal(runs[0].symbols,
                               [sparse_eq.make_training(40, 1, seed)[0], np.zeros(40)])
            assert_array_equal(runs[2].symbols, [np.zeros(4), [1, 1j, -1, -1j]])
        bits = [1, 0, 0, 0, 0]
        while len(bits) < 34:
            bits.append(bits[-5] ^ bits[-3])
        assert_array_equal(frame.training[1].symbols[1], 1 - 2 * np.array(bits[3:]))
        self.assertEqual([(len(part.constellation), part.offset, part.length, part.period,
                           part.count) for part in frame.segments],
                         [(2, 71, 9, 0, 1), (32, 100, 5, 50, 2)])
        expected = np.ones(400, complex)
        expected[[80, 81, 90, 91]] = 1j, -1, 1j, -1
        assert_array_equal(frame.scrambling, expected)

    def test_no_training(self):
        text = PLAIN[:PLAIN.index("max_delay")] + "training: []\n"
        for more, streams in ("", 1), ("streams: 2", 2):
            frame = self.load(text + more).frame
            self.assertEqual((frame.n_tx, len(frame.known_positions)), (streams, 0))

    def test_refusals_name_line_and_cause(self):
        segments = ("segments:\n  - {offset: 20, length: 10, constellation: bpsk}\n"
                    "  - {offset: 50, length: 10, constellation: bpsk}\n")
        for more, line, cause in [
                (segments + "  - {offset: 25, length: 9, constellation: 8psk}\n"
                 "  - {offset: 90, length: 9, constellation: 8psk}", 13, "overlap at symbol 25"),
                (segments.replace("50", "195"), 12, "ends at symbol 205"),
                (segments.replace("bpsk}\n ", "bspk}\n "), 11, "did you mean 'bpsk'"),
                (segments.replace("50, length", "50, lenght"), 12, "did you mean 'length'"),
                ('    alternatives: [{digits: "1101101000111101"}]', 10, "cannot be told apart"),
                ('    alternatives: [{digits: "1000100101110000"}]', 10, "delayed by 2"),
                ('    alternatives: [{digits: "0110"}]', 10, "other places"),
                ("  - {offset: 50, symbols: [1]}\n  - {offset: 9, symbols: [1]}", 11, "overlap"),
                ("  - {offset: 50, period: 9, count: endless, symbols: [1]}", 10, "open frame"),
                ("  - {offset: 50, stream: 1, symbols: [1]}", 10, "streams, now 1"),
                ("  - offset: 50\n    symbols: {digits: 012}", 11, "digit 2"),
                ("rotation: 90", 10, "from -0.5 to 0.5"),
                ("rotaton: 0.25", 10, "did you mean 'rotation'"),
                ("pilot: 3", 10, "pilot"),
                ("scrambling: [1, 0]", 10, "factor 1 has magnitude 0"),
                ("scrambling:\n  - {offset: 199, symbols: [1, 1]}", 11, "within the frame"),
                ("scrambling:\n  length: 9\n  registers:\n    - {polynomial: [3, 1, 0], start: 01}",
                 13, "first 3 bits"),
                ("max_carrier_offset: 1k", 10, "quarter")]:
            with self.subTest(cause), self.assertRaisesRegex(ValueError,
                                                             f"w.yml: line {line}: .*{cause}"):
                self.load(PLAIN + more)
        for old, new, words in [("spread: 3", "spread: 3000", "line 6: max_delay_spread is 3000"),
                                ("none", "{shape: gmsk, bt: 9}", "line 3: pulse: bt is 9"),
                                ("none", "{shape: rrc, bt: 1}", "line 3: .*unknown key 'bt'"),
                                ("version: 2", "version: 1\nrotation: 0", "line 2: .*version: 2")]:
            with self.subTest(words), self.assertRaisesRegex(ValueError, words):
                self.load(PLAIN.replace(old, new))

    def test_fuzzed_files_load_or_are_refused(self):
        rng = random.Random(1)
        words = ["0", "1", "-1", "2", "7", "0.5", "1e9", "2147483647", "1e300", "1e-300", "1j",
                 "nan", "open", "endless", "[]", "{}", "[[1]]", "[{}]", "''", "bpsk", "gmsk",
                 "offset", "digits", "alternatives", "registers", "stream", "count"]
        pieces = re.split(r'([\w."-]+)', FIXTURE.read_text())
        places = range(1, len(pieces), 2)
        weights = [1 if pieces[place + 1].startswith(":") else 10 for place in places]
        opened = 0
        for _ in range(600 * ROUNDS):
            changed = list(pieces)
            for place in rng.choices(places, weights, k=rng.choice([1, 1, 2])):
                changed[place] = rng.choice(words)
            try:
                self.load("".join(changed))
                opened += 1
            except ValueError as error:
                self.assertRegex(str(error), r"w\.yml: (line \d+: |the key .* is missing)")
        self.assertGreater(opened, 10)


class Shapes(gr_unittest.TestCase):
    def test_cross_constellations(self):
        for order, side, corner in (32, 6, 1), (128, 12, 2), (512, 24, 4):
            levels = range(1 - side, side, 2)
            expected = {complex(i, q) for i in levels for q in levels
                        if min(abs(i), abs(q)) < side - 2 * corner}
            self.assertEqual(len(expected), order)
            self.assertCountEqual(grid_points(f"{order}qam"), expected)

    def test_apsk_is_that_of_dvb_s2(self):
        for order, kind in (16, dtv.MOD_16APSK), (32, dtv.MOD_32APSK):
            mapper = dtv.dvbs2_modulator_bc(dtv.FECFRAME_NORMAL, dtv.C3_4, kind,
                                            dtv.INTERPOLATION_OFF)
            assert_allclose(unit_points(f"{order}apsk"), from_bytes(range(order), mapper),
                            atol=1e-6)

    def test_pulses_have_unit_energy_within_their_reach(self):
        for shape in SHAPES:
            for width in 1, 2.5:
                pulse = Pulse(shape, width=width)
                times = np.arange(-100 * pulse.reach, 100 * pulse.reach) / 100
                self.assertAlmostEqual(np.sum(pulse.at(times) ** 2) / 100, 1, delta=1e-3)

    def test_gaussian_pulse_is_gnu_radios(self):
        theirs = np.array(filters.firdes.gaussian(1, 8, 0.4, 48))
        ours = Pulse("gaussian", bt=0.4).at((np.arange(48) - np.argmax(theirs)) / 8)
        assert_allclose(ours / ours.max(), theirs / theirs.max(), atol=1e-5)

    def test_gmsk_pulse_explains_gnu_radios_modulator(self):
        bits = np.random.default_rng(0).integers(0, 2, 400)
        sent = from_bytes(bits.tolist(), digital.gmsk_mod(8, 0.3, do_unpack=False))[400:2800]
        impulses = np.kron(np.cumprod(1j * (2 * bits - 1)), np.eye(8)[0])
        likeness = max(
            abs(np.vdot(model[400:2800], sent)) ** 2 / np.sum(abs(model[400:2800]) ** 2) / len(sent)
            for delay in np.arange(16, 32, 0.5)
            for model in [np.convolve(impulses, Pulse("gmsk").at((np.arange(64) - delay) / 8))])
        self.assertGreater(likeness, 0.995)  # the main pulse holds 99.6% of the energy


if __name__ == "__main__":
    gr_unittest.main()
