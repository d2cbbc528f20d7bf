# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels, training, waveforms and designs as people save them."""
import json

import numpy as np
import scipy.io
from gnuradio import gr_unittest, sparse_eq
from numpy.testing import assert_allclose, assert_array_equal

from links import FIXTURES, TestCase, run
from reference import random_channel

TAPS = [1 + 2j, -0.5, 0.25 - 0.001j]
PLAIN = ("version: 1\nsymbol_rate: 2400\npulse: none\nconstellation: qpsk\nframe_length: 9\n"
         "max_delay_spread: 0\ntraining:\n  - offset: 0\n    symbols: [1, -1j]\n")


class Files(TestCase):
    def write(self, text, name="a.csv", encoding="utf-8"):
        (self.folder / name).write_bytes(text.encode(encoding))
        return self.folder / name


class Channels(Files):
    def test_csv_dialects(self):
        for text in [
                "1+2j\n-0.5\n0.25-1e-3j", "1+2i,-0.5,0.25-0.001i\n",
                " (1+2j)\n (-0.5+0j)\n (0.25-0.001j)\n", "1 + 2i\n-0.5 + 0i\n0.25 - 0.001i\n",
                "1,2\n-0.5,0\n0.25,-0.001\n", "1 2\n-0.5 0\n0.25 -1E-3\n",
                "Channel 1, measured\n\nre,im\n1,2\n\n,\n-0.5,0\n0.25,-0.001\n",
                "sep=;\r\nQ;I\r\n2;1\r\n0;-0,5\r\n-0,001;0,25\r\n", "1+2i\n-0,5\n0,25-0,001i\n",
                '"1","2"\n"-0,5","0"\n"0,25","-0,001"\n', ",h\n0,(1+2j)\n1,-0.5\n2,0.25-0.001j\n",
                "# taps\ntap\treal\timag\n1\t1\t2\n2\t\u22120.5\t0\n3\t0.25\t-0.001\n"]:
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be"):
                with self.subTest(text, encoding=encoding):
                    assert_array_equal(sparse_eq.load_channel(self.write(text, "A.CSV", encoding)),
                                       [[TAPS]])

    def test_ambiguous_or_broken_csv(self):
        for text, words in [("0,5\n0,25\n", "line 1.*one number or two"),
                            ("1,2.0\n3\n", "line 2 has 1 values"),
                            ("1\n2x\n", "line 2: '2x' is not a number"), ("1.x\n2\n", "line 1"),
                            ("nan\n1\n", "not finite"), ("title\n", "no numbers"),
                            ("re,im\nca. 1,2\n3,4\n", "line 2"), ("#DIV/0!\n1\n", "line 1"),
                            ("1\n(0.5)\n", "could mean a minus"),
                            ("re,im\n1,\n2,\n", "column is empty"),
                            ("magnitude,phase\n1,0.5\n2,0\n", "unclear"),
                            ("0.5,1,2\n3,4,5\n", "unclear")]:
            self.assert_refused(f"a.csv: .*{words}", sparse_eq.load_channel, self.write(text))

    def test_either_orientation(self):
        for ports in [(1, 1), (3, 1), (2, 3)]:
            channel = random_channel(self.rng, *ports, 12)
            flat = np.atleast_2d(channel.squeeze())
            for array in [
                    channel,
                    np.moveaxis(channel, 2, 0),
                    np.moveaxis(flat, -1, 0),
                    np.asfortranarray(flat)]:
                np.save(self.folder / "h.npy", array)
                scipy.io.savemat(self.folder / "h.mat", {"h": array, "rate": 5, "note": "text"})
                for name in ("h.npy", "h.mat"):
                    assert_array_equal(sparse_eq.load_channel(self.folder / name), channel)
                    if ports[1] == 1:
                        training = sparse_eq.load_training(self.folder / name)
                        assert_array_equal(training, channel[:, 0])

    def test_arrays_that_need_a_word(self):
        path = self.folder / "h.npy"
        for array, words in [(np.ones((5, 2, 2)), "time axis"),
                             (np.ones((20, 2)), "real and imaginary"),
                             (np.array([{}]), "never unpickled"), (np.array(["1"]), "not numbers"),
                             (np.ones((20, 20)), "at most 8")]:
            np.save(path, array)
            self.assert_refused(words, sparse_eq.load_channel, path)
        np.save(path, np.ones((5, 2, 2)))
        self.assertEqual(sparse_eq.load_channel(path, time_axis="first").shape, (2, 2, 5))
        scipy.io.savemat(path := self.folder / "h.mat", {"first": TAPS, "second": [1, 2, 3]})
        self.assert_refused("name the variable", sparse_eq.load_channel, path)
        self.assert_refused("did you mean 'first'", sparse_eq.load_channel, path, "frist")
        assert_array_equal(sparse_eq.load_channel(path, "first"), [[TAPS]])


class Waveforms(Files):
    def load(self, old="", new="", encoding="utf-8"):
        return sparse_eq.load_waveform(self.write(PLAIN.replace(old, new), "w.yml", encoding))

    def test_spellings(self):
        for old, new in [("2400", "2.4k"), ("2400", "2.4e3"), ("2400", "24e2"), ("2400", "2,4 kBd"),
                         ("\n", "\r\n"), ("-1j", "'(0-1i)'"), ("qpsk", "QPSK"),
                         ("none", "{shape: none}"), ("version", "# café\nversion")]:
            for encoding in ("utf-8-sig", "utf-16", "cp1252"):
                waveform = self.load(old, new, encoding)
                self.assertEqual((waveform.symbol_rate, waveform.rolloff), (2400, None))
                assert_array_equal(waveform.frame.training[0].symbols, [[1, -1j]])

    def test_mistakes(self):
        for old, new, words in [("symbol_rate", "symbolrate", "did you mean 'symbol_rate'"),
                                ("offset", "ofset", "run 1.*did you mean 'offset'"),
                                ("qpsk", "qspk", "did you mean 'qpsk'"),
                                ("version: 1", "version: 3\nnew: 1", "version '3'"),
                                ("pulse: none\n", "", "'pulse' is missing"),
                                ("2400", "2,400", "thousands"), ("2400", "-5", "not a rate"),
                                ("9", "9.5", "frame_length.*whole"),
                                ("9", "1", "past the frame_length"),
                                ("9", "9\nframe_length: 8", "twice"),
                                ("none", "{shape: rrc, rolloff: 2}", "rolloff is 2"),
                                ("[1, -1j]", "[[1], [1, 1]]", "differ in length"),
                                ("[1, -1j]", "absent.csv", "no file"),
                                ("  - offset", "\t- offset", "line 8.*tabs"),
                                ("2400", "!!python/object/apply:os.getpid []", "not plain data")]:
            self.assert_refused(f"w.yml: .*{words}", self.load, old, new)
        self.assert_refused("did you mean 'hfdl'", sparse_eq.load_waveform, "hdfl")

    def test_bits_are_mapped_or_refused(self):
        self.write("0\n1\n1\n", "bits.csv")
        for symbols in ("[0, 1, 1]", "bits.csv"):
            self.assert_refused("holds bits", self.load, "[1, -1j]", symbols)
            on_off = PLAIN.replace("qpsk", "[0, 1]").replace("[1, -1j]", symbols)
            frame = sparse_eq.load_waveform(self.write(on_off, "w.yml")).frame
            assert_array_equal(frame.training[0].symbols, [[0, 1, 1]])
        frame = self.load("[1, -1j]", "{file: bits.csv, columns: bits}").frame
        assert_array_equal(frame.training[0].symbols, [[-1, 1, 1]])

    def test_training_scales(self):
        text = PLAIN.replace("qpsk", "16qam")
        for symbols, expected in [("[1+1j, 3+1j]", np.array([1 + 1j, 3 + 1j]) / 10 ** 0.5),
                                  ("[5, -5]", [1, -1]),
                                  ("[1+1j, 1-1j]", np.array([1 + 1j, 1 - 1j]) / 2 ** 0.5),
                                  ("[0.3162+0.3162j, 0.9487+0.3162j]", [
                                      0.3162 + 0.3162j, 0.9487 + 0.3162j])]:
            path = self.write(text.replace("[1, -1j]", symbols), "w.yml")
            frame = sparse_eq.load_waveform(path).frame
            assert_allclose(run([[0]], [sparse_eq.framer(frame)]).data[0, :2], expected, rtol=1e-5)


class Versions(Files):
    def test_waveform_version_1(self):
        waveform = sparse_eq.load_waveform(FIXTURES / "waveform-v1.yml")
        frame = waveform.frame
        self.assertEqual(
            (waveform.symbol_rate, waveform.rolloff, frame.frame_length, frame.max_delay_spread,
             len(frame.constellation)), (2400, 0.25, 400, 4, 16))
        self.assertEqual(list(frame.known_positions),
                         [*range(64), *range(100, 104), *range(200, 204), 390, 391, 392])
        runs = [sparse_eq.make_training(64, 2, 3), [[1, -1, 1j, 0.6 - 0.8j], [-1j, 1, 1, -1]],
                [[1, 1j, -1], [-1j, -1, 1]]]
        for piece, expected in zip(frame.training, runs, strict=True):
            assert_array_equal(piece.symbols, expected)

    def test_design_version_1(self):
        self.assert_same_design(
            sparse_eq.load_design(FIXTURES / "design-v1.json"),
            sparse_eq.Design([[[0, 0.5 + 0.25j, 0], [-0.125j, 0, 1.5]]], [0, 0.3 - 0.1j], 1, 2,
                             mse=0.02, loss_db=0.4, target_met=False, gain=[0.98]))

    def test_bad_designs(self):
        good = json.loads((FIXTURES / "design-v1.json").read_text())
        for change, words in [({"version": 3}, "version 3"), ({"num_taps": 2}, "lag is 2"),
                              ({"format": "x"}, "not a saved design"),
                              ({"dealy": 1}, "did you mean 'delay'")]:
            self.assert_refused(words, sparse_eq.load_design,
                                self.write(json.dumps({**good, **change})))


if __name__ == "__main__":
    gr_unittest.main()
