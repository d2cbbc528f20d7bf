# SPDX-License-Identifier: GPL-3.0-or-later
"""sparse-eq study: the same numbers wherever it runs, and however often it is interrupted."""
import csv
import unittest

import numpy as np
from gnuradio import gr_unittest, sparse_eq
from gnuradio.sparse_eq.studies.error_rates import symbol_error_rates
from gnuradio.sparse_eq.studies.summary import summarize
from scipy.special import erfc

from links import COMMAND, TestCase


class Study(TestCase):
    def study(self, name, *words):
        self.process(COMMAND, "study", *words, "-o", name)
        return {path.name: path.read_text() for path in (self.folder / name).glob("*.csv")}

    def test_every_figure(self):
        tables = self.study("all", "--channels", 2)
        self.assertEqual(len(list((self.folder / "all").glob("figure?.png"))), 8)
        for table in tables.values():
            self.assertTrue(
                np.isfinite([[float(cell) for cell in row[2:]]
                             for row in [*csv.reader(table.splitlines())][1:]]).all())

    def test_resumes(self):
        whole = self.study("a", 6, "--channels", 70)
        kept, lost, damaged, _ = sorted((self.folder / "a" / "progress").iterdir())
        written = kept.stat().st_mtime_ns
        lost.unlink()
        damaged.write_bytes(damaged.read_bytes()[:200])
        self.assertEqual(self.study("a", 6, "--channels", 70, "--jobs", 1), whole)
        self.assertEqual(kept.stat().st_mtime_ns, written)
        self.assertNotEqual(self.study("a", 6, "--channels", 70, "--seed", 1), whole)

    def test_a_cluster_gives_the_same_numbers(self):
        try:
            from distributed import LocalCluster
        except ImportError:
            raise unittest.SkipTest("python3-distributed is not installed") from None
        words = [5, 6, "--channels", 25]
        with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1",
                          dashboard_address=None, worker_dashboard_address="127.0.0.1:0",
                          local_directory=self.folder) as cluster:
            self.assertEqual(self.study("far", *words, "--scheduler", cluster.scheduler_address),
                             self.study("near", *words))

    def test_error_rate_in_white_noise_is_the_closed_form(self):
        channel, noise = np.array([[[0.6 + 0.8j]]]), 10 ** -1.4
        rate, = symbol_error_rates(self.rng, channel,
                                   [(sparse_eq.design(channel, noise, 1), noise)], 100000)
        self.assertAlmostEqual(rate / (1 - (1 - 0.75 * erfc(np.sqrt(0.1 / noise))) ** 2), 1,
                               delta=0.05)

    def test_intervals_cover_the_mean(self):
        summary = summarize(self.rng.standard_normal((5, 4000)))
        self.assertAlmostEqual(np.mean(abs(summary.mean) < summary.margin), 0.95, delta=0.015)


if __name__ == "__main__":
    gr_unittest.main()
