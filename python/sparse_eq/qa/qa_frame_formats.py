# SPDX-License-Identifier: GPL-3.0-or-later
"""Frame formats that cannot work are refused with their cause."""
import numpy as np
from gnuradio import gr_unittest, sparse_eq
from gnuradio.sparse_eq import FrameFormat, Segment

BPSK = [1, -1]
QPSK = [1, 1j, -1, -1j]
TRAINING = sparse_eq.make_training(64)


class Segments(gr_unittest.TestCase):
    def test_are_kept(self):
        frame = FrameFormat(TRAINING, 500, 4, QPSK, segments=[Segment(BPSK, 64, 10, 100, 3)])
        part, = frame.segments
        self.assertEqual((part.offset, part.length, part.period, part.count), (64, 10, 100, 3))
        np.testing.assert_array_equal(part.constellation, BPSK)

    def test_refusals(self):
        for segments, cause in [
                ([Segment(BPSK, 64, 10, 100, 3), Segment(QPSK, 170, 5)], "overlap at symbol 170"),
                ([Segment(BPSK, 495, 10)], "ends at symbol 505"),
                ([Segment(BPSK, -1, 10)], "negative"),
                ([Segment(BPSK, 64, 0)], "length is 0"),
                ([Segment(BPSK, 64, 10, 5, 2)], "period 5"),
                ([Segment([1], 64, 10)], "constellation points"),
                ([Segment([1, k * 1j], 64 + k, 1) for k in range(300)], "256 different")]:
            with self.subTest(cause), self.assertRaisesRegex(ValueError, cause):
                FrameFormat(TRAINING, 500, 4, QPSK, segments=segments)


if __name__ == "__main__":
    gr_unittest.main()
