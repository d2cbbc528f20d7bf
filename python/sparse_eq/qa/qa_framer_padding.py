# SPDX-License-Identifier: GPL-3.0-or-later
"""The framer's last frame."""
import numpy as np
from gnuradio import gr_unittest, sparse_eq

from links import QAM16, TestCase, run


class Padding(TestCase):
    def test_the_last_frame_is_filled_with_points(self):
        runs = [sparse_eq.TrainingRun(sparse_eq.make_training(8, 2)),
                sparse_eq.TrainingRun(sparse_eq.make_training(2, 2), 98)]
        frame = sparse_eq.FrameFormat(runs, 100, 1, 3 * QAM16)
        for count, frames in (0, 0), (1, 1), (90, 1), (91, 2), (230, 3):
            for items in None, 7:
                payload = self.rng.choice(3 * QAM16, (2, count))
                sent = run(payload, [sparse_eq.framer(frame, 5, pad=True)], items=items).data
                self.assertEqual(sent.shape, (2, 105 * frames))
                data = sent.reshape(2, frames, 105)[:, :, 8:98].reshape(2, 90 * frames)
                np.testing.assert_allclose(data[:, :count], payload, rtol=1e-6)
                self.assertTrue(np.all(abs(data[..., None] - 3 * QAM16).min(axis=2) < 1e-5))
        self.assertEqual(len(np.unique(data[:, count:].round(3))), 16)

    def test_without_it_the_frame_is_cut(self):
        frame = sparse_eq.FrameFormat(sparse_eq.make_training(8), 100, 1, QAM16)
        self.assertEqual(run([np.ones(5)], [sparse_eq.framer(frame)]).data.shape, (1, 13))


if __name__ == "__main__":
    gr_unittest.main()
