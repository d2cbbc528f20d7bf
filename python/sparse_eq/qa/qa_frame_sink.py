# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands' frame collector, on streams and tags that are laid out by hand."""
import numpy as np
import pmt
from gnuradio import blocks, gr, gr_unittest, sparse_eq
from gnuradio.sparse_eq.commands.verdict import Verdict
from gnuradio.sparse_eq.flowgraphs.frames import BatchSink, row_length

from links import QPSK, Link, TestCase, run, tag
from reference import gaussian


def variance(offset, value):
    return tag(offset, "noise_variance", pmt.from_double(value))


class Collector(TestCase):
    def setUp(self):
        super().setUp()
        self.link = Link(1)
        output = run(self.link.samples(self.link.frames(1)), [self.link.receiver()[0]])
        self.mark = output.tags("sparse_eq_frame")[0][1]

    def collect(self, length, symbols, starts, tags, items=1 << 20):
        frame, batches = sparse_eq.FrameFormat(self.link.training, length, 4, QPSK), []
        tags = sorted([*tags, *(tag(start, "sparse_eq_frame", self.mark) for start in starts)],
                      key=lambda each: each.offset)
        top, sink = gr.top_block(), BatchSink(frame, batches.append, 1 << 16)
        top.connect(blocks.vector_source_c(symbols, False, 1, tags), sink)
        top.run(items)
        sink.drain()
        self.assertEqual(batches[0].symbols.shape[-1], row_length(frame))
        return batches[0]

    def test_variances_count_by_their_length(self):
        sent = self.link.frames(2)
        for items in (1, 199, 5000):
            frames = self.collect(600, sent.ravel(), [0, 600],
                                  [variance(0, 0.01), variance(450, 0.05)], items)
            np.testing.assert_allclose(frames.symbols, sent, atol=1e-6)
            np.testing.assert_allclose(frames.noise_variance.ravel(), [0.02, 0.05])

    def test_false_claims_and_lost_frames(self):
        sent = self.link.frames(6)[:, 0]
        sent[1] *= 1j
        sent[2, 128:] = gaussian(self.rng, 472)
        sent[3, 300:] = 0
        sent[4] += 0.2 * gaussian(self.rng, 600)
        verdict = Verdict()
        sound = verdict.sound_frames(self.collect(
            600, sent.ravel(), 600 * np.arange(6),
            [variance(0, 0.01), tag(2100, "sparse_eq_lock", pmt.PMT_F)]))
        self.assertEqual((verdict.garbled, verdict.partial), (2, 1))
        np.testing.assert_allclose(sound.symbols[:, 0], sent[[0, 4, 5]], atol=1e-6)
        np.testing.assert_allclose(sound.noise_variance.ravel(), [0.01, 0.04, 0.01], rtol=0.25)

    def test_open_frames_are_cut_into_rows(self):
        row = row_length(sparse_eq.FrameFormat(self.link.training, 0, 4, QPSK))
        sent = [np.r_[self.link.training[0], self.rng.choice(QPSK, length - 128)]
                for length in (2 * row + 300, row, 500)]
        frames = self.collect(0, np.hstack(sent), [0, 2 * row + 300, 3 * row + 300],
                              [variance(0, 0.01)], 777)
        self.assertEqual(list(frames.summaries["index"]), [0, row, 2 * row, 0, 0])
        np.testing.assert_allclose(
            Verdict().sound_frames(frames).symbols.ravel(),
            np.hstack([np.pad(each, (0, -len(each) % row)) for each in sent]), atol=1e-6)


if __name__ == "__main__":
    gr_unittest.main()
