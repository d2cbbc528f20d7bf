# SPDX-License-Identifier: GPL-3.0-or-later
"""Long runs of the receiver."""
import sys

import numpy as np
from gnuradio import blocks, gr, gr_unittest, sparse_eq
from gnuradio import filter as filters
from gnuradio.sparse_eq.waveforms.pulses import root_raised_cosine

import reference
from links import QPSK, SOURCE, Link, TestCase, run


class FalseFrames(TestCase):
    def test_an_hour_of_noise_at_10_kbd(self):
        """With the short, repeating training of STANAG 4285, which noise fits most easily."""
        frame = sparse_eq.load_waveform("stanag4285").frame
        pulse = root_raised_cosine(np.arange(-24, 25) / 2, 0.2)
        flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
        flowgraph.connect(
            blocks.null_source(8), blocks.head(8, 2 * 10000 * 3600),
            sparse_eq.mimo_channel([1], 1.0), filters.fft_filter_ccf(1, pulse.tolist()),
            sparse_eq.receiver(frame, sps=2), sink)
        flowgraph.run()
        self.assertEqual(len(sink.data()), 0)

    def test_tones_and_other_peoples_data(self):
        link = Link(5, 1, 2, training=64, taps=3)
        data = reference.through_channel(link.rng.choice(QPSK, (1, 200000)), link.channel, 1e-4, 2,
                                         link.rng)
        tones = np.hstack([
            np.exp(1j * frequency * np.arange(3000))
            for frequency in link.rng.uniform(-1.5, 1.5, 60)])
        self.assertEqual(run(np.hstack([data, [tones]]), link.receiver()).data.size, 0)


class Soak(TestCase):
    def test_fades_and_gaps(self):
        """The script fails if a symbol slips, a frame is lost or memory grows."""
        output, _ = self.process(sys.executable, SOURCE / "bench" / "soak.py", "1e7")
        self.assertIn(" 0 slips", output)


if __name__ == "__main__":
    gr_unittest.main()
