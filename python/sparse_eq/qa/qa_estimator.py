# SPDX-License-Identifier: GPL-3.0-or-later
"""channel_estimator against the channel that was really there."""
import itertools

import numpy as np
import pmt
from gnuradio import digital, gr_unittest, sparse_eq
from numpy.testing import assert_allclose

import reference
from links import QPSK, SETTLING, Flowgraph, Link, TestCase, run, tag


def estimates(output):
    return [{**sparse_eq.channel_from_pmt(channel), **pmt.to_python(frame), "offset": offset}
            for (offset, channel), (
                _, frame) in zip(output.tags("sparse_eq_channel"), output.tags("sparse_eq_frame"))]


def in_window(link, estimate, start):
    """The true channel, placed as the estimate's window has it."""
    truth = np.zeros_like(estimate["channel"])
    shift = start * link.sps - estimate["sample"]
    truth[:, :, shift:shift + link.channel.shape[2]] = link.channel
    return truth


class Estimates(TestCase):
    def test_error_and_noise_are_those_of_least_squares(self):
        for ports, sps in itertools.product([1, 2, 4], [1, 2]):
            link = Link(ports, ports, sps, snr_db=20, training=256)
            found = estimates(run(link.samples(link.frames(80), gap=77), [link.estimator()]))
            self.assertEqual(len(found), 80)
            errors = [
                np.sum(
                    abs(each["channel"] - in_window(link, each, 50 + 677 * i)) ** 2, axis=(1, 2))
                for i, each in enumerate(found)]
            assert_allclose(np.median(errors), 0.01 * link.channel[0].size / 245, rtol=0.3)
            claimed = np.mean([each["estimate_error"] for each in found])
            assert_allclose(np.median(errors), claimed, rtol=0.3)
            assert_allclose(np.median([each["noise_variance"] for each in found]), 0.01, rtol=0.05)

    def test_taps_that_are_only_noise_are_dropped(self):
        link = Link(1, taps=60, training=512, length=800, snr_db=15)
        link.channel = np.zeros((1, 1, 61), complex)
        link.channel[..., [0, 17, 60]] = 0.1j, 1, -0.15
        for each in estimates(run(link.samples(link.frames(5), lead=100), [link.estimator()])):
            self.assertLess(np.count_nonzero(each["channel"]), 7)
            assert_allclose(np.sort(abs(each["channel"].ravel()))[-3:], [0.1, 0.15, 1], atol=0.03)

    def test_carrier_offset_and_dc_are_taken_out(self):
        for offset, sps in itertools.product([-0.02, -0.003, 0.0007, 0.02], [1, 2]):
            link = Link(5, 2, sps, training=256)
            sent = link.frames(3)
            samples = link.samples(sent)
            samples = samples * np.exp(2j * np.pi * offset / sps * np.arange(samples.shape[1])) + [[
                3], [-2j]]
            output = run(samples, link.chain())
            assert_allclose([each["carrier_offset"]
                             for each in estimates(output)], [offset] * 3, atol=2e-5)
            self.assert_decodes(output.frames(link.length), sent)

    def test_frame_at_the_first_sample_keeps_symbol_k_at_item_k(self):
        for ports, sps in itertools.product([1, 2], [1, 2]):
            link = Link(7, ports, sps)
            sent = link.frames(4)
            soft = run(link.samples(sent, lead=0, tail=8), link.chain()).data
            self.assert_decodes(soft[:, :-8], np.hstack(list(sent)))

    def test_training_in_the_middle_chirps_and_unknown_frame_length(self):
        link = Link(3)
        chirp = np.exp(1j * np.pi * np.arange(128) ** 2 / 128)
        for symbols, offset, frame_length in [(link.training, 200, 600), (chirp, 0, 600),
                                              (link.training, 0, 0)]:
            link.frame = sparse_eq.FrameFormat(sparse_eq.TrainingRun(symbols, offset), frame_length,
                                               5, QPSK)
            sent = link.rng.choice(QPSK, (3, 1, 600))
            sent[:, :, offset:offset + 128] = symbols
            soft = run(link.samples(sent, gap=300), link.chain()).frames(600)
            self.assertGreater(reference.snr_db(soft, sent), 15)

    def test_start_tags_of_corr_est(self):
        link = Link(4, training=64)
        sent = link.frames(3)
        correlator = digital.corr_est_cc(list(link.training[0]), 1, 1, 0.1,
                                         digital.THRESHOLD_ABSOLUTE)
        output = run(link.samples(sent, gap=200, tail=9000),
                     [correlator, *link.chain(start_tag="corr_est")])
        self.assertGreater(len(output.tags("corr_est")), 3)
        self.assert_decodes(output.frames(link.length), sent)

    def test_only_tagged_training_counts(self):
        link = Link(4)
        sent = link.frames(4)
        output = run(link.samples(sent), link.chain(start_tag="start"),
                     [tag(50 + 600 * i, "start") for i in (1, 3)])
        self.assert_decodes(output.frames(link.length)[..., SETTLING:], sent[[1, 3], :, SETTLING:])

    def test_estimates_are_published(self):
        link = Link(2)
        flowgraph = Flowgraph(link.samples(link.frames(2), tail=20000), [link.estimator()])
        store = flowgraph.messages(flowgraph.chain[0], "channel")
        tags = flowgraph.run().tags("sparse_eq_channel")
        self.assertEqual(store.num_messages(), 2)
        self.assertTrue(pmt.equal(store.get_message(1), tags[1][1]))


class Training(TestCase):
    def test_short_training_is_told_its_length_and_that_length_works(self):
        def frame(length):
            return sparse_eq.FrameFormat(sparse_eq.make_training(length, 2), 200, 8, QPSK)
        self.assert_refused("has 33 symbols.*at least 34", sparse_eq.channel_estimator, frame(33))
        link = Link(1, 2, taps=8, training=34, length=200, snr_db=50)
        self.assertEqual(len(run(link.samples(link.frames(3)), link.chain()).frames(200)), 3)

    def test_training_that_cannot_identify(self):
        good = sparse_eq.make_training(100)
        for training in [np.ones(100), np.tile([1, -1, 1j], 40), np.vstack([good, 1j * good])]:
            self.assert_refused("cannot identify.*needs", sparse_eq.channel_estimator,
                                sparse_eq.FrameFormat(training, 200, 8))

    def test_bad_frames(self):
        frame, piece = sparse_eq.FrameFormat, sparse_eq.TrainingRun
        self.assert_refused("past the frame_length", frame, np.ones(10), 5, 1)
        self.assert_refused("overlap at symbol 3", frame, [piece(np.ones(5)), piece([1], 3)], 20, 1)
        self.assert_refused("has period 2", frame, [piece(np.ones(5), 0, 2, 2)], 20, 1)
        self.assert_refused("has 2 streams", frame, [piece([1]), piece([[1], [1]], 3)], 20, 1)
        self.assert_refused("training must be finite", frame, [1, np.nan], 20, 1)
        self.assert_refused("all zero", frame, [0, 0], 20, 1)
        self.assert_refused("max_delay_spread is -1", frame, [1], 20, -1)

    def test_generated_training_is_nearly_orthogonal(self):
        for length, n_tx, lags in [(64, 1, 12), (256, 2, 17), (512, 4, 17), (1024, 8, 9)]:
            training = sparse_eq.make_training(length, n_tx)
            assert_allclose(abs(training), 1)
            columns = np.array([
                stream[lag:length - lags + lag + 1] for stream in training for lag in range(lags)])
            noise_gain = np.trace(np.linalg.inv(
                columns @ columns.conj().T)).real * columns.shape[1] / len(columns)
            self.assertLess(noise_gain, 1.06)

    def test_generated_training_never_changes(self):
        quarters = np.angle(sparse_eq.make_training(256, 2)) // (np.pi / 2) % 4
        self.assertEqual(int(quarters.ravel() @ np.arange(512) ** 2), 65764532)


if __name__ == "__main__":
    gr_unittest.main()
