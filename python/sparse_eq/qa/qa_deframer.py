# SPDX-License-Identifier: GPL-3.0-or-later
"""The deframer, and what stock blocks make of its output."""
import numpy as np
import pmt
from gnuradio import blocks, digital, gr, gr_unittest, sparse_eq

import reference
from links import QAM16, QPSK, TestCase, run, tag
from packet_reference import finish

FRAME = "sparse_eq_frame"


def deframe(rows, block, tags, items=10_000_000):
    """The output's rows, and the offset, key and value of each tag on the last."""
    top = gr.top_block()
    is_real = block.output_signature().sizeof_stream_item(0) == gr.sizeof_float
    sinks = [blocks.vector_sink_f() if is_real else blocks.vector_sink_c() for _ in rows]
    for port, row in enumerate(rows):
        top.connect(blocks.vector_source_c(np.asarray(row, complex).tolist(), False, 1, tags),
                    (block, port), sinks[port])
    finish(top, items)
    return np.array([sink.data() for sink in sinks]), sorted(
        (each.offset, str(each.key), pmt.to_python(each.value)) for each in sinks[-1].tags())


class Deframer(TestCase):
    def test_training_and_gaps_are_dropped(self):
        runs = [sparse_eq.TrainingRun(sparse_eq.make_training(8, 2)),
                sparse_eq.TrainingRun(sparse_eq.make_training(2, 2), 18, 10, 2)]
        frame = sparse_eq.FrameFormat(runs, 40, 1, QPSK)
        places = np.setdiff1d(np.arange(40), frame.known_positions)
        rows = reference.gaussian(self.rng, 2, 150).astype(np.complex64)
        # The third frame is cut short by the fourth.
        tags = [tag(start, FRAME) for start in (5, 45, 90, 105)]
        tags += [tag(2, "between"), tag(5 + 19, "on_a_probe"), tag(45 + 9, "on_payload"),
                 tag(50, "packet_len", pmt.from_long(7))]
        wanted = np.hstack([rows[:, start + places] for start in (5, 45, 90, 105)])
        wanted[:, 56 + 7:84] = 0
        for items in 10_000_000, 1, 7:
            output, found = deframe(rows, sparse_eq.deframer(frame), tags, items)
            np.testing.assert_array_equal(output, wanted)
            self.assertEqual(found, sorted(
                [(0, "between", True), (10, "on_a_probe", True), (29, "on_payload", True),
                 *((start, "packet_len", 28) for start in (0, 28, 56, 84))]))

    def test_soft_bits_follow_segments_and_noise(self):
        frame = sparse_eq.FrameFormat(sparse_eq.make_training(4), 24, 1, QAM16,
                                      segments=[sparse_eq.Segment([-1, 1], 4, 5)])
        row = reference.gaussian(self.rng, 24)
        row[20:22] = 0, np.nan
        tags = [tag(0, FRAME), tag(0, "noise_variance", pmt.from_double(0.5)),
                tag(12, "noise_variance", pmt.from_double(0.1))]
        variances = np.where(np.arange(9, 24) < 12, 0.5, 0.1)
        distances = abs(row[9:, None] - QAM16) ** 2 / variances[:, None]
        ones = np.arange(16) >> np.arange(3, -1, -1)[:, None] & 1
        wanted = np.array([distances[:, bit == 0].min(axis=1) - distances[:, bit == 1].min(axis=1)
                           for bit in ones]).T
        wanted[11:13] = 0
        for items in 10_000_000, 5:
            output, found = deframe([row], sparse_eq.deframer(frame, "soft_bits", "bits"), tags,
                                    items)
            np.testing.assert_allclose(output[0], [*4 * row[4:9].real / 0.5, *wanted.ravel()],
                                       atol=1e-4)
            self.assertIn((0, "bits", 5 + 15 * 4), found)

    def test_an_open_frame_comes_in_pieces(self):
        frame = sparse_eq.FrameFormat(sparse_eq.make_training(16), 0, 1, QPSK)
        row = np.arange(1.0, 40_000)
        output, found = deframe([row], sparse_eq.deframer(frame), [tag(3, FRAME)])
        np.testing.assert_array_equal(output[0], row[19:])
        self.assertEqual([offset for offset, _, _ in found],
                         np.cumsum([0] + [length for _, _, length in found[:-1]]).tolist())
        self.assertGreaterEqual(found[-1][0] + found[-1][2], output.shape[1])

    def test_the_stock_decoder_at_the_constellations_scale(self):
        for points in digital.qam_constellation(256).base(), digital.constellation_qpsk().base():
            frame = sparse_eq.FrameFormat(sparse_eq.make_training(128), 1128, 4, points)
            sent = self.rng.integers(0, points.arity(), 3000)
            output = run([np.array(points.points())[sent]], [
                sparse_eq.framer(frame, 20), sparse_eq.mimo_channel([0.2, 0.08j], 1e-7),
                sparse_eq.receiver(frame), sparse_eq.deframer(frame, "scaled_symbols")])
            np.testing.assert_allclose(output.data[0], np.array(points.points())[sent], atol=0.04)
            self.assertEqual([points.decision_maker_v([z]) for z in output.data[0].tolist()],
                             sent.tolist())

    def test_bad_settings(self):
        training = sparse_eq.make_training(8)
        frame = sparse_eq.FrameFormat(training, 20, 1, [1, 1j, -1])
        self.assert_refused("output is 'bytes'", sparse_eq.deframer, frame, "bytes")
        self.assert_refused("has 3", sparse_eq.deframer, frame, "soft_bits")
        self.assert_refused("length_tag", sparse_eq.deframer, frame, length_tag="")
        self.assert_refused("no payload", sparse_eq.deframer, sparse_eq.FrameFormat(training, 8, 1))


if __name__ == "__main__":
    gr_unittest.main()
