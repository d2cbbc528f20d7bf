# SPDX-License-Identifier: GPL-3.0-or-later
"""The link meter against the true error, where decisions go wrong."""
import numpy as np
from gnuradio import blocks, gr, gr_unittest, sparse_eq
from gnuradio.sparse_eq.waveforms.constellations import unit_points

from links import QPSK, Link, TestCase, constellation, run
from reference import gaussian


def reading(symbols, points, tags=(), window=None):
    meter = sparse_eq.link_meter(constellation(points), window or len(symbols))
    top = gr.top_block()
    top.connect(blocks.vector_source_c(symbols, False, 1, tags), meter)
    top.run()
    return meter.snr_db()


class LinkMeter(TestCase):
    def test_it_follows_gaussian_errors_at_any_snr(self):
        for name in ("bpsk", "qpsk", "8psk", "16qam", "64qam", "8pam"):
            points = unit_points(name) * np.exp(0.4j)
            for snr_db in (-3, 2, 7, 12, 18, 30, 70):
                with self.subTest(name=name, snr_db=snr_db):
                    noise = gaussian(self.rng, 30000) * 10 ** (-snr_db / 20)
                    self.assertAlmostEqual(reading(self.rng.choice(points, 30000) + noise, points),
                                           snr_db, delta=0.4)

    def test_real_symbols_with_real_errors(self):
        points = unit_points("4pam")
        symbols = self.rng.choice(points, 30000) + 0.4 * self.rng.standard_normal(30000)
        self.assertAlmostEqual(reading(symbols, points), -20 * np.log10(0.4), delta=0.4)

    def test_known_symbols_show_a_quarter_turn(self):
        link = Link(1, 2)
        output = run(link.samples(link.frames(8)), [link.receiver()[0]])
        for stream in range(2):
            upright, turned = (reading(output.data[stream] * turn, QPSK, output.all_tags[stream],
                                       2000) for turn in (1, 1j))
            self.assertGreater(upright, 15)
            self.assertAlmostEqual(turned, -3, delta=0.6)


if __name__ == "__main__":
    gr_unittest.main()
