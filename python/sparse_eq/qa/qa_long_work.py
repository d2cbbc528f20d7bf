# SPDX-License-Identifier: GPL-3.0-or-later
"""Large designs finish within their limits, tell their progress, and can be stopped."""
import contextlib
import hashlib
import io
import os
import signal
import subprocess
import sys

import numpy as np
from gnuradio import gr_unittest, sparse_eq
from gnuradio.sparse_eq import progress
from gnuradio.sparse_eq.flowgraphs.simulation import gaussian
from scipy.signal import fftconvolve

from links import COMMAND, HANG_SECONDS, TestCase, run, wait_until
from reference import random_channel


def true_mse(channel, noise, design, stream):
    """From the response of channel and filters together. `noise` is a filter on white noise."""
    taps, past = design.feedforward[stream], design.feedback[stream]
    response = fftconvolve(channel, taps[:, None], axes=2).sum(axis=0)[:, ::design.sps]
    response = np.pad(response, ((0, 0), (0, past.shape[1])))
    response[stream, design.delay] -= 1
    response[:, design.delay + 1:design.delay + 1 + past.shape[1]] -= past
    return np.sum(abs(response) ** 2) + np.sum(abs(fftconvolve(taps, [noise], axes=1)) ** 2)


class LargeDesigns(TestCase):
    def test_thousands_of_taps_meet_the_limit_and_use_it(self):
        for shape, options, noise in [
                ((1, 1, 1500), {"num_taps": 5000}, [0.1]),
                ((2, 2, 500), {"num_taps": 1500, "feedback_span": 300}, [0.1]),
                ((2, 1, 1000), {"num_taps": 3000, "sps": 2}, [0.05]),
                ((1, 1, 700), {"num_taps": 2800}, [0.1, 0.06j, -0.03])]:
            with self.subTest(shape):
                channel = random_channel(self.rng, *shape)
                lags = np.correlate(noise, noise, "full")[len(noise) - 1:]
                model = {"noise_variance": 0, "noise_correlation": lags} if len(noise) > 1 else {
                    "noise_variance": lags[0]}
                sparse = sparse_eq.design(channel, **model, **options)
                dense, largest = (
                    sparse_eq.design(channel, **model, **options, delay=sparse.delay, **more)
                    for more in ({"max_loss_db": 0}, {"method": "significant_taps"}))
                for t in range(shape[1]):
                    loss = 10 * np.log10(true_mse(channel, noise, sparse, t)
                                         / true_mse(channel, noise, dense, t))
                    self.assertTrue(0.24 < loss <= 0.25, loss)
                    self.assertAlmostEqual(sparse.loss_db[t], loss, 5)
                    self.assertTrue(1500 < sparse.active_taps[t] < largest.active_taps[t])

    def test_budgets_hold(self):
        channel = random_channel(self.rng, 1, 1, 1000)
        design = sparse_eq.design(channel, 0.01, 3000, 500, max_taps=1400, max_feedback_taps=50)
        self.assertEqual(design.active_taps[0], 1400)
        self.assertLessEqual(np.count_nonzero(design.feedback), 50)
        self.assertFalse(design.target_met[0])
        self.assertAlmostEqual(design.mse[0] / true_mse(channel, [0.1], design, 0), 1)

    def test_a_pursuit_that_cannot_finish_is_refused_at_the_start(self):
        self.assert_refused("needs about.*use method 'auto'", sparse_eq.design,
                            random_channel(self.rng, 1, 1, 3000), 0.01, 12000, method="paper")

    def test_the_longest_training_is_that_of_the_first_release(self):
        digest = hashlib.md5(sparse_eq.make_training(65536, 2).tobytes()).hexdigest()
        self.assertEqual(digest, "da6dab78e6bca3651508aec1354d3677")

    def test_the_longest_training_is_received(self):
        points = np.exp(0.5j * np.pi * (np.arange(4) + 0.5))
        frame = sparse_eq.FrameFormat(sparse_eq.make_training(65536), 67000, 4, points)
        sent = np.r_[frame.training[0].symbols[0], self.rng.choice(points, 67000 - 65536)]
        samples = np.convolve(np.pad(sent, 300), [1, 0, 0.4j]) + gaussian(self.rng, 67602) * 0.03
        self.assert_decodes(run(samples[None], [sparse_eq.receiver(frame)]).data[0, :67000], sent)


class Stopping(TestCase):
    def test_python_calls_report_and_take_ctrl_c(self):
        """Each would run for a minute or more. The signal is sent with its first report."""
        script = """
import os, signal, sys, numpy as np
from gnuradio.sparse_eq import *
from gnuradio.sparse_eq import progress
signal.signal(signal.SIGINT, signal.default_int_handler)
def report(stage, share, seconds):
    if stage.startswith(wanted):
        assert 0 <= share <= 1
        os.kill(os.getpid(), signal.SIGINT)
progress.report = report
h = np.random.default_rng(0).normal(size=(8, 8, 2048))
paper = dict(noise_variance=0.1, method="paper")
for wanted, call in [
        ("", lambda: design(h, 0.1, 8192)),
        ("choosing feedforward", lambda: design(h[0, 0], num_taps=6000, **paper)),
        ("", lambda: matching_pursuit(h.reshape(32, -1).repeat(64, 0), np.ones(2048))),
        ("finding eigenvectors", lambda: design([1, 1], num_taps=2000,
                                                feedforward_dictionary="eigen", **paper))]:
    try:
        call()
    except KeyboardInterrupt:
        print("stopped", design([1], 0.1, 1).active_taps)
"""
        self.assertEqual(self.process(sys.executable, "-c", script)[0], "stopped [1]\n" * 4)

    def stop(self, words, is_under_way, **pipes):
        for number in (signal.SIGINT, signal.SIGTERM):
            with subprocess.Popen(
                    [COMMAND, *words], cwd=self.folder, **pipes,
                    preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
                self.addCleanup(process.kill)
                wait_until(lambda: is_under_way(process))
                process.send_signal(number)
                self.assertEqual(process.wait(HANG_SECONDS), 130)

    def test_a_design_tells_its_time_and_leaves_nothing(self):
        np.save(self.folder / "h.npy", random_channel(self.rng, 8, 8, 2048))
        self.stop(["design", "h.npy", "-o", "taps.json"],
                  lambda process: b"to go" in process.stderr.readline(),
                  stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
        self.assertEqual(os.listdir(self.folder), ["h.npy"])

    def test_output_that_nobody_reads(self):
        reading, writing = os.pipe()
        self.addCleanup(os.close, reading)
        self.addCleanup(os.close, writing)
        os.set_blocking(writing, False)
        with contextlib.suppress(BlockingIOError):
            while True:
                os.write(writing, bytes(4096))
        os.set_blocking(writing, True)

        def has_saved(_):
            with contextlib.suppress(FileNotFoundError):
                (self.folder / "taps.json").unlink()
                return True
            return False

        self.stop(["design", "proakis-b", "-o", "taps.json"], has_saved, stdout=writing,
                  stderr=writing)

    def test_a_study_ends_with_its_workers(self):
        def has_workers(process):
            with open(f"/proc/{process.pid}/task/{process.pid}/children") as children:
                return len(children.read().split()) > 1

        reading, writing = os.pipe()
        self.stop(["study", "8", "--jobs", "1"], has_workers, stdout=writing,
                  stderr=subprocess.DEVNULL)
        os.close(writing)
        with open(reading, "rb") as output:  # it ends only once every process has closed it
            self.assertEqual(output.read(), b"")

    def test_a_log_gets_one_line_with_the_time_left(self):
        with contextlib.redirect_stderr(io.StringIO()) as errors, progress.shown():
            for stage, share, seconds in [("brief", 0.5, 2), ("long", 0, 0.1), ("long", 0.01, 2),
                                          ("long", 0.02, 4)]:
                progress.report(stage, share, seconds)
        self.assertEqual(errors.getvalue(), "sparse-eq: long: 1%, about 3 min to go\n")


if __name__ == "__main__":
    gr_unittest.main()
