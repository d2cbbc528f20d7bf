# SPDX-License-Identifier: GPL-3.0-or-later
"""framer, mimo_channel and link_meter."""
import numpy as np
from gnuradio import blocks, digital, gr, gr_unittest, sparse_eq
from numpy.testing import assert_allclose, assert_array_equal

from links import QAM16, Link, TestCase, constellation, run, tag
from reference import gaussian, random_channel, through_channel


class Framer(TestCase):
    def test_layout_and_tags(self):
        runs = [
            sparse_eq.TrainingRun([[1, -1], [1j, 1]]),
            sparse_eq.TrainingRun([[-1], [-1j]], 4, 3, 2)]
        payload = np.array([np.arange(2, 10), np.arange(12, 20)])
        for items in (1, None):
            block = sparse_eq.framer(sparse_eq.FrameFormat(runs, 8, 0), 1, "start")
            output = run(payload, [block], {1: [tag(6, "mark")]}, items)
            assert_array_equal(output.data[0],
                               [1, -1, 2, 3, -1, 4, 5, -1, 0, 1, -1, 6, 7, -1, 8, 9, -1, 0])
            assert_array_equal(output.data[1, :5], [1j, 1, 12, 13, -1j])
            self.assertEqual((output.offsets("start"), output.offsets("mark", 1)), ([0, 9], [14]))

    def test_training_has_the_payloads_level(self):
        stock = digital.constellation_qpsk()
        for training, expected in [([1, -1], [2, -2]), (stock.points(), stock.points())]:
            frame = sparse_eq.FrameFormat(training, len(training) + 1, 0, stock)
            assert_allclose(
                run([[5]], [sparse_eq.framer(frame)]).data[0], [*expected, 5], rtol=1e-6)
        self.assert_refused("no room for payload", sparse_eq.framer,
                            sparse_eq.FrameFormat([1, 1], 2, 0))


class Channel(TestCase):
    def test_is_the_convolution(self):
        for n_rx, n_tx, sps in [(1, 1, 1), (3, 2, 2), (8, 8, 3)]:
            channel, sent = random_channel(self.rng, n_rx, n_tx, 11), gaussian(self.rng, n_tx, 9000)
            output = run(sent, [sparse_eq.mimo_channel(channel, sps=sps)], [tag(5000, "mark")])
            assert_allclose(output.data, through_channel(sent, channel, sps=sps), atol=1e-5)
            self.assertEqual(output.offsets("mark", n_rx - 1), [5000 * sps])

    def test_noise(self):
        noise = run(np.zeros((1, 100000)), [sparse_eq.mimo_channel(np.ones((2, 1, 1)), 0.3)]).data
        assert_allclose(np.cov(noise), 0.3 * np.eye(2), atol=0.005)
        assert_allclose([np.mean(noise ** 2), np.mean(abs(noise) ** 4)], [0, 2 * 0.09], atol=0.005)

    def test_offsets_move_a_tone(self):
        pulse = np.sinc(np.arange(-40, 41) / 2) * np.blackman(81)
        block = sparse_eq.mimo_channel([1], sps=2, carrier_offset=0.01, clock_offset_ppm=500,
                                       pulse=pulse)
        samples = run([np.exp(0.9j * np.arange(20000))], [block]).data[0]
        time = np.arange(len(samples))
        self.assertAlmostEqual(len(samples), 40020, delta=10)
        expected = np.exp(0.45j * (time / 1.0005 - 40) + 0.01j * np.pi * time)
        assert_allclose(samples[100:], expected[100:], atol=2e-3)

    def test_fading_is_rayleigh_with_a_gaussian_spectrum(self):
        gains = run(np.ones((1, 400000)),
                    [sparse_eq.mimo_channel(np.ones((2, 1, 1)), doppler_spread=0.01)]).data
        assert_allclose(np.cov(gains), np.eye(2), atol=0.06)
        assert_allclose(np.mean(abs(gains) ** 2 < 0.1), 1 - np.exp(-0.1), rtol=0.1)
        for lag in (20, 50):
            assert_allclose(np.mean(gains[:, lag:] * gains[:, :-lag].conj()),
                            np.exp(-2 * (np.pi * 0.005 * lag) ** 2), atol=0.05)

    def test_the_seed_alone_fixes_the_output(self):
        sent, channel = gaussian(self.rng, 2, 5000), random_channel(self.rng, 2, 2)
        outputs = [
            run(sent, [
                sparse_eq.mimo_channel(channel, 0.1, 2, seed, carrier_offset=0.01,
                                       clock_offset_ppm=90, doppler_spread=1e-4, pulse=[
                                           0.5, 1, 0.5])], items=items).data
            for seed, items in [(1, None), (1, 7), (2, None)]]
        assert_array_equal(outputs[0], outputs[1])
        self.assertFalse(np.allclose(outputs[0], outputs[2]))

    def test_bad_settings(self):
        self.assert_refused("channel must be finite", sparse_eq.mimo_channel, [np.nan])
        self.assert_refused("noise_variance is -1", sparse_eq.mimo_channel, [1], -1)
        self.assert_refused("needs sps of 2", sparse_eq.mimo_channel, [1], clock_offset_ppm=1)


class Meter(TestCase):
    def test_reads_the_snr_and_skips_training(self):
        link = Link(1, points=QAM16, snr_db=25)
        link.channel = np.ones((1, 1, 1))
        meter = sparse_eq.link_meter(constellation(QAM16), 5000)
        flowgraph, sink = gr.top_block(), blocks.vector_sink_f()
        flowgraph.connect(blocks.vector_source_c(link.samples(link.frames(30))[0].tolist()),
                          *link.receiver(), meter, sink)
        flowgraph.run()
        self.assertAlmostEqual(meter.snr_db(), 25, delta=0.3)
        self.assertEqual(sink.data()[-1], meter.snr_db())


if __name__ == "__main__":
    gr_unittest.main()
