# SPDX-License-Identifier: GPL-3.0-or-later
"""A table gives the taps that it means, or a refusal with the option that settles it."""
import itertools
import json
import os
import re
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse
from gnuradio import gr_unittest, sparse_eq
from numpy.testing import assert_allclose, assert_array_equal

from links import FIXTURES, TestCase
from reference import random_channel

REAL = [0.407, 0.815, 0.407]
TAPS = [1, 0, 0.5 - 0.25j]
ECHOES = [1, 0, 0, 0.5, 0, 0, 0, -0.3]


class Tables(TestCase):
    def write(self, text, name="a.csv"):
        (self.folder / name).write_text(text)
        return self.folder / name

    def assert_reads(self, path, taps, **options):
        expected = np.array(taps, ndmin=3)
        read = sparse_eq.load_channel(path, **options)
        self.assertEqual(read.shape, expected.shape)
        assert_allclose(read, expected, atol=1e-4)

    def test_layouts_with_one_meaning(self):
        for text, taps in [
                ("tap,value\n0,1.0\n3,0.5\n7,-0.3\n", ECHOES),
                ("gain;Delay (samples)\n-0,3;7\n1;0\n0,5;3\n", ECHOES),
                ("No.,lag,h\n1,0,1\n2,3,0.5\n3,7,-0.3\n", ECHOES),
                ("path,lag,h\nLOS,-2,1\nwall,1,0.5\nfar wall,5,-0.3\n", ECHOES),
                ("# lag re im\n0 1 0\n2 0.5 -0.25\n", TAPS),
                ("lag,h\n0,1\n2,0.5-0.25j\n", TAPS),
                ("Tap number,Coefficient\n1,0.407\n2,0.815\n3,0.407\n", REAL),
                ("n,h\n-1,0.407\n0,0.815\n1,0.407\n", REAL),
                ("i,h\n0,0.407\n1,0.815\n2,0.407\n", REAL),
                ("t,h\n0.0,0.407\n0.5,0.815\n1.0,0.407\n", REAL),
                ("time (ns) h\n0 0.407\n100 0.815\n200 0.407\n", REAL),
                ("x\n1 0.407\n2 0.815\n3 0.407\n", REAL),
                ("# taps of a minimum phase channel at 20 dB\n0.407\n0.815\n0.407\n", REAL),
                ("Instrument,VNA 2\nSample rate,1e6\n\nre,im\n1,0\n0,0\n0.5,-0.25\n", TAPS),
                ("Real,Imag,note\n1,0,direct\n0,0\n0.5,-0.25,\n", TAPS),
                ("h_r,h_i\n1,0\n0,0\n0.5,-0.25\n", TAPS),
                ("mag,phase (deg)\n1,0\n0.5,90\n", [1, 0.5j]),
                ("gain,phase\ndB,rad\n0,0\n-6.0206,1.5708\n", [1, 0.5j]),
                ("power,phase\n1,0\n0.25,-90\n", [1, -0.5j]),
                (",0\n0,(1+0j)\n1,0j\n2,(0.5-0.25j)\n", TAPS),
                (",0\n0,1.0\n3,0.5\n7,-0.3\n", ECHOES),
                ("0\n(1+0j)\n0j\n(0.5-0.25j)\n", TAPS),
                ("0\n1+0j\n0.5j\n", [0, 1, 0.5j]),
                ("rx0,rx1\n1,0.2\n0.5,0.9\n", [[[1, 0.5]], [[0.2, 0.9]]]),
                ("im2,re1,im1,re2\n4,1,2,3\n8,5,6,7\n", [[[1 + 2j, 5 + 6j]], [[3 + 4j, 7 + 8j]]]),
                ("antenna,re,im\nB,1,0\nB,0,2\nA,3,0\nA,4,0\n", [[[3, 4]], [[1, 2j]]]),
                ("h11,h21,h12,h22\n1j,2,3,4\n5,6j,7j,8j\n",
                 [[[1j, 5], [3, 7j]], [[2, 6j], [4, 8j]]]),
                ("rx,tx,lag,re,im\n1,1,0,1,0\n2,2,1,0,1\n1,2,1,0.5,0\n",
                 [[[1, 0], [0, 0.5]], [[0, 0], [0, 1j]]])]:
            with self.subTest(text):
                self.assert_reads(self.write(text), taps)

    def test_named_columns_in_any_order_among_others_and_above_units(self):
        columns = [["Time", "[ns]", "0", "0.1", "0.2"], ["Real part", "V", "1", "0", "0.5"],
                   ["Imag part", "V", "0", "0", "-0.25"], ["Power", "dB", "0", "-inf", "-5"],
                   ["Comment", "", "direct", "none", "wall"]]
        for order, separator in zip(itertools.permutations(columns), itertools.cycle(",;\t")):
            text = "\n".join(map(separator.join, zip(*order)))
            with self.subTest(text):
                self.assert_reads(self.write(text), TAPS)

    def test_what_has_two_meanings_is_refused_and_then_settled(self):
        for text, columns, taps in [
                ("0,1.0\n3,0.5\n7,-0.3\n", "lag,value", ECHOES),
                ("0,1+0j\n2,0.5-0.25j\n", "lag,value", TAPS),
                ("0.0,0.407\n0.5,0.815\n1.0,0.407\n", "time,value", REAL),
                ("delay,gain\n0,1\n3,0.5\n7,-0.3\n", "lag,value", ECHOES),
                ("Verzug,re,im\n0,1,0\n2,0.5,-0.25\n", "lag,re,im", TAPS),
                ("power_dB\n0\n-6.0206\n-20\n", "db", [1, 0.5, 0.1]),
                ("0\n-6.0206\n-20\n", "db", [1, 0.5, 0.1]),
                ("lag,power (dB)\n0,0\n2,-20\n", "lag,db", [1, 0, 0.1]),
                ("lag,gain\n-,dB\n0,0\n2,-20\n", "lag,db", [1, 0, 0.1]),
                ("tap,gain\n0,0\n1,-6.0206\n2,-20\n", "lag,db", [1, 0.5, 0.1]),
                ("tap,gaindb\n0,0\n2,-20\n", "lag,db", [1, 0, 0.1]),
                ("mag,phase (deg)\n6.0206,0\n-20,90\n", "db,degrees", [2, 0.1j]),
                ("0,0\n-6.0206,90\n-20,180\n", "db,degrees", [1, 0.5j, -0.1]),
                ("3,0.5\n0,1.0\n7,-0.3\n", "lag,value", ECHOES),
                ("d,gain\n3,0.5\n0,1\n7,-0.3\n", "lag,value", ECHOES),
                ("tap,d,value\n1,0,1\n2,3,0.5\n3,7,-0.3\n", "skip,lag,value", ECHOES),
                ("port,re,im\nA,1,0\nB,3,0\nA,0,2\nB,4,0\n", "rx,re,im", [[[1, 2j]], [[3, 4]]]),
                ("run,h\n1,1j\n1,2\n2,3\n2,4\n", "rx,value", [[[1j, 2]], [[3, 4]]]),
                ("delays\n0\n3\n7\n", "value", [0, 3, 7]),
                ("1.0,0\n0.5,3\n-0.3,7\n", "value,lag", ECHOES),
                ("real,imaginaire\n1,0\n0.5,-0.2\n", "re,im", [1, 0.5 - 0.2j]),
                ("power\n1\n0.25\n", "power", [1, 0.5]),
                ("magnitude,phase\n1,0\n0.5,1.5708\n", "magnitude,radians", [1, 0.5j]),
                ("1.0,0\n0.5,90\n", "magnitude,degrees", [1, 0.5j]),
                ("a,b\n1,0\n0.5,0.2\n", "re,im", [1, 0.5 + 0.2j]),
                ("ch1,ch2\n1,0\n0.5,0.2\n", "value", [[[1, 0.5]], [[0, 0.2]]]),
                ("h_true,h_est\n1j,0.9j\n0.5j,0.4j\n", "value,skip", [1j, 0.5j]),
                ("freq,re,im\n1e6,1,0\n2e6,0,1\n", "skip,re,im", [1, 1j]),
                ("0\n0.407\n0.815\n", "value", [0, 0.407, 0.815]),
                ("1,0\n0,1\n", "re,im", [1, 1j])]:
            with self.subTest(text):
                path = self.write(text)
                self.assert_refused("--columns", sparse_eq.load_channel, path)
                self.assert_reads(path, taps, columns=columns)

    def test_mistakes(self):
        for text, columns, words in [
                ("lag,h\n0,1\n0,2\n", None, "same lag"),
                ("lag,h\n0,1\n1e9,2\n", None, "more than"),
                ("lag,h\n0,1\n0.4,2\n2,1\n", None, "whole samples"),
                ("lag,re,im\n0,1,0\n1,x,0\n", None, "line 3"),
                ("h\nn/a\n1\n", None, "line 2"), ('h\n1\n""\n2\n', None, "line 3"),
                ("h\nabout 0.4\n1\n", None, "line 2"), ("rx0,rx1\n1,\n2,\n", None, "is empty"),
                ("re,im,re\n1,2,3\n4,5,6\n", None, "pair up"),
                ("1,2.5\n3,4\n", "re,imag", "did you mean 'im'"),
                ("1,2.5\n3,4\n", "lag,re,im", "has 2 columns")]:
            self.assert_refused(words, sparse_eq.load_channel, self.write(text), columns=columns)

    def test_a_stored_waveform_opens_whatever_its_trainings_columns_are_called(self):
        known = sparse_eq.make_training(32).ravel()
        path = self.write("version: 1\nsymbol_rate: 1k\npulse: none\nconstellation: qpsk\n"
                          "frame_length: 99\nmax_delay_spread: 2\n"
                          "training: [{offset: 0, symbols: a.csv}]\n", "link.yml")
        for header, columns in ("Var1,Var2", []), ("n,x,y", [np.arange(32)]):
            np.savetxt(self.folder / "a.csv", np.transpose([*columns, known.real, known.imag]),
                       delimiter=",", header=header, comments="")
            with self.assertLogs("sparse_eq", "WARNING"):
                frame = sparse_eq.load_waveform(path).frame
            assert_allclose(frame.training[0].symbols[0], known, atol=1e-6)

    def test_pairs_of_bits_are_no_symbols(self):
        self.assert_refused("bits", sparse_eq.load_training, self.write("I,Q\n0,1\n1,1\n0,0\n"))

    def test_two_bare_columns_are_parts_with_a_warning(self):
        with self.assertLogs("sparse_eq", "WARNING") as logs:
            self.assert_reads(self.write("1,0\n0,0\n0.5,-0.25\n"), TAPS)
        self.assertIn("two antennas", logs.output[0])

    def test_octave_text(self):
        path = FIXTURES / "octave.txt"
        cube = np.arange(1, 37).reshape(2, 2, 9, order="F") * 1j
        for variable, taps in [("h", TAPS), ("link", REAL), ("link.taps", REAL), ("thin", TAPS),
                               ("cube", cube), ("parts{2}", REAL), ("lag,gain", ECHOES),
                               ("steps", range(5))]:
            with self.subTest(variable):
                self.assert_reads(path, taps, variable=variable)
        self.assert_refused("--variable h or link.taps", sparse_eq.load_channel, path)
        first, _, _ = path.read_text().partition("# name: link")
        self.assert_reads(self.write(first, "one.mat"), TAPS)

    def test_structs_cells_and_sparse_matrices(self):
        path = self.folder / "h.mat"
        cell = np.array(["label", np.array(TAPS)], object)
        for content in [{"channel": {"h": TAPS, "name": "a"}, "fs": 1e6},
                        {"a": {"b": {"h": TAPS, "snr": 3}}}, {"c": cell, "fs": 2},
                        {"h": scipy.sparse.csc_matrix([TAPS]), "fs": 1e6},
                        {"s": {"h": scipy.sparse.csc_matrix([TAPS]).T}}]:
            with self.subTest(content):
                scipy.io.savemat(path, content)
                self.assert_reads(path, TAPS)
        scipy.io.savemat(path, {"h": TAPS}, format="4")
        self.assert_reads(path, TAPS)
        scipy.io.savemat(path, {"s": {"h": TAPS}, "t": [0, 0.5, 1], "h_dB": [0, -3, -6]})
        self.assert_refused("s.h or t", sparse_eq.load_channel, path)
        self.assert_refused("decibels", sparse_eq.load_channel, path, "h_dB")
        self.assert_reads(path, TAPS, variable="h")
        np.savez(self.folder / "h.npz", h=TAPS, fs=1e6, note="text")
        self.assert_reads(self.folder / "h.npz", TAPS)

    def test_a_time_axis_in_a_matrix_is_no_antenna(self):
        taps = random_channel(self.rng, 1, 1, 12).ravel()
        time = np.arange(12) * 1e-9
        for array, columns in [(np.c_[time, taps], "time,value"),
                               (np.array([time, taps.real, taps.imag]), "time,re,im")]:
            np.save(self.folder / "h.npy", array)
            self.assert_refused("--columns", sparse_eq.load_channel, self.folder / "h.npy")
            self.assert_reads(self.folder / "h.npy", taps, columns=columns)

    def test_measured_structs(self):
        if "SPARSE_EQ_TEST_DATA" not in os.environ:
            self.skipTest("SPARSE_EQ_TEST_DATA is not set")
        path = Path(os.environ["SPARSE_EQ_TEST_DATA"]) / "ultrasound-implant.mat"
        self.assert_refused("FIR1.h or FIR2.h", sparse_eq.load_channel, path)
        assert_array_equal(sparse_eq.load_channel(path, "FIR1")[:, 0],
                           scipy.io.loadmat(path, simplify_cells=True)["FIR1"]["h"])

    def test_training(self):
        for text in ("0\n1\n1\n0\n", "bit\n0\n1\n1\n0\n", "0,1,1,0\n"):
            self.assert_refused("bits.*columns: bits", sparse_eq.load_training, self.write(text))
            assert_array_equal(sparse_eq.load_training(self.write(text), columns="bits"),
                               [[-1, 1, 1, -1]])
        for text, words in [("0\n3\n1\n2\n", "symbol numbers"), ("0110101\n", "row of digits"),
                            ("n,x\n0,1\n2,-1\n", "rows are missing")]:
            self.assert_refused(words, sparse_eq.load_training, self.write(text))
        for text, symbols in [("1\n0\n0\n", [[1, 0, 0]]), ("1\n0\n-1\n", [[1, 0, -1]]),
                              ("tx0,tx1\n1,0\n0,1\n1,0\n", [[1, 0, 1], [0, 1, 0]]),
                              ("k,I,Q\n1,1,-1\n2,-1,1\n", [[1 - 1j, -1 + 1j]])]:
            assert_array_equal(sparse_eq.load_training(self.write(text)), symbols)

    def test_the_command_says_what_it_read(self):
        path = self.write("lag,note,h\n0,a,1\n3,b,0.5\n")
        said = "4 real taps, 2 nonzero ('lag' as lag, 'note' as skip, 'h' as value)"
        self.assertIn(said, self.command("design", path)[0])
        output, errors = self.command("design", path, "--json")
        self.assertIn(said, errors)
        self.assertTrue(json.loads(output)["target_met"][0])

    def test_path_delays_need_the_symbol_rate(self):
        def design(text, *words, status=0):
            return self.command("design", self.write(text), "--json", *words, status=status)

        paths = "Delay (µs),re,im\n1,1,0\n2.5,0,0.5\n4.5,-0.3,0\n"
        self.assertIn("--symbol-rate", design(paths, status=2)[1])
        assert_allclose(json.loads(design(paths, "--symbol-rate", "2M")[0])["mse"],
                        json.loads(design("lag,h\n0,1\n3,0.5j\n7,-0.3\n")[0])["mse"])
        # Between two samples, a path is the raised cosine around its delay.
        times = np.arange(-3, 12) - 0.5
        pulse = np.sinc(times) * np.cos(np.pi * times / 4) / (1 - (times / 2) ** 2)
        taps = "h\n" + "\n".join(map(str, (times == -0.5) + 0.5 * pulse))
        assert_allclose(*(json.loads(design(*words)[0])["mse"] for words in [
            ("delay_ns,h\n0,1\n250,0.5\n", "--symbol-rate", "2M"), (taps,)]), rtol=0.02)
        for text, words in [("t,h\n0,1\n0.3,1\n", "need a unit"), ("1\n2\n", "as they are"),
                            ("t (s),h\n0,1\n3,1\n", "check the unit")]:
            self.assertIn(words, design(text, "--symbol-rate", "2M", status=2)[1])

    def test_the_first_suggestion_is_a_working_option(self):
        for text in ("0,1.0\n3,0.5\n7,-0.3\n", "lag,power_dB\n0,0\n2,-3\n", "a,b\n1,0\n0.5,0.2\n",
                     "mag,phase\n1,0\n0.5,1\n", "n,lag,tap,h\n0,0,1,1\n1,2,5,0.5\n"):
            with self.subTest(text):
                errors = self.command("design", self.write(text), status=2)[1]
                option = re.search(r"--columns \S+", errors)[0]
                self.command("design", self.write(text), *option.split())

    def test_an_oversized_table_is_refused_before_it_is_parsed(self):
        errors = self.command("design", self.write("1.5\n" * 500000 + "2x\n"), status=2)[1]
        self.assertIn("more than 16384 rows", errors)


if __name__ == "__main__":
    gr_unittest.main()
