# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver block on links that move."""
import itertools

import numpy as np
import pmt
from gnuradio import gr_unittest, sparse_eq
from gnuradio.sparse_eq.waveforms.pulses import raised_cosine, root_raised_cosine
from numpy.testing import assert_allclose, assert_array_equal

import reference
from links import QAM16, QPSK, Flowgraph, Link, TestCase, captured_log, run, tag, time_stamp

PULSE = raised_cosine(np.arange(-16, 17) / 2, 0.35)


def impaired(link, sent, gap=0, seed=0, **impairments):
    symbols = np.pad(np.hstack(list(np.pad(sent, [(0, 0), (0, 0), (0, gap)]))), [(0, 0), (50, 100)])
    return run(symbols, [
        sparse_eq.mimo_channel(link.channel, link.noise_variance, 2, seed, pulse=PULSE,
                               **impairments)]).data


def locks(output):
    return [(offset, pmt.to_bool(value)) for offset, value in output.tags("sparse_eq_lock")]


class Tracking(TestCase):
    def test_offsets_cause_no_slip(self):
        for ports, sign, gap, path in itertools.product([1, 2], [-1, 1], [0, 333],
                                                        [Link.receiver, Link.chain]):
            with self.subTest(ports=ports, sign=sign, gap=gap, path=path.__name__):
                link = Link(1, ports, 2, taps=3, length=500)
                sent = link.frames(30 if gap else 300)
                output = run(
                    impaired(link, sent, gap, carrier_offset=0.02 * sign,
                             clock_offset_ppm=100 * sign), path(link))
                self.assert_decodes(output.frames(link.length), sent)
                if not gap:
                    self.assertEqual(set(np.diff(output.offsets("sparse_eq_frame"))), {500})

    def test_clock_drift_within_one_long_frame(self):
        for ppm in (-100, 100):
            link = Link(2, 1, 2, taps=3, length=150000)
            sent = link.frames(2)
            samples = impaired(link, sent, clock_offset_ppm=ppm)
            for live in (False, True):
                self.assert_decodes(run(samples, link.receiver(live=live)).frames(150000), sent)

    def test_many_taps_follow_clock_drift_while_the_worker_lags(self):
        link = Link(2, 2, 2, snr_db=32, training=256, length=2048, taps=8)
        sent = link.frames(8)
        output = run(impaired(link, sent, clock_offset_ppm=100), link.receiver(live=True))
        taps = sparse_eq.design_from_pmt(output.tags("sparse_eq_taps")[0][1])
        self.assertGreater(taps.active_taps.max(), 128)
        self.assertGreater(reference.snr_db(output.frames(2048), sent), 27)

    def test_fading_between_trainings(self):
        for ports, live in itertools.product([1, 2], [False, True]):
            link = Link(3, ports, 2, taps=2, length=10000, n_rx=ports + 1, snr_db=25)
            sent = link.frames(2)
            samples = impaired(link, sent, doppler_spread=1e-4 if live else 3e-4)
            pace = {"items": 32, "rate": 2e4} if live else {}
            soft = Flowgraph(samples, link.receiver(live=live), **pace).run().frames(10000)
            self.assertGreater(reference.snr_db(soft, sent), 15)
            self.assertLess(reference.snr_db(run(samples, link.chain()).frames(10000), sent), 3)

    def test_fading_gives_the_same_bits_for_every_buffer_size(self):
        link = Link(3, 2, 2, taps=2, snr_db=15)
        samples = impaired(link, link.frames(8), doppler_spread=5e-4, clock_offset_ppm=300)
        assert_array_equal(
            run(samples, link.receiver(), items=7).data,
            run(samples, link.receiver()).data)

    def test_probes_undo_a_phase_slip(self):
        link = Link(4, length=3000)
        probe = sparse_eq.make_training(24, 1, 5)
        link.frame = sparse_eq.FrameFormat(
            [sparse_eq.TrainingRun(link.training),
             sparse_eq.TrainingRun(probe, 1500)], 3000, 5, QPSK)
        sent = link.frames(1)
        sent[:, :, 1500:1524] = probe
        turn = np.interp(np.arange(3100), [900, 1000], [0, 1]) > 0.5
        soft = run(link.samples(sent) * np.where(turn, -1, 1), link.receiver()).frames(3000)
        self.assert_decodes(soft[..., 1550:], sent[..., 1550:])

    def test_dc_offset_does_no_harm(self):
        for ports, offset in itertools.product([1, 2], [0, 0.011]):
            link = Link(5, ports, 2, QAM16, taps=3, snr_db=25)
            sent = link.frames(6)
            samples = impaired(link, sent, gap=200, carrier_offset=offset)
            scores = [
                reference.snr_db(run(samples + dc, link.receiver()).frames(600), sent)
                for dc in (0, 0.05, 20j)]
            assert_allclose(scores, scores[0], atol=0.3)

    def test_tagged_noise_is_the_measured_behind_a_matched_filter(self):
        for path in (Link.receiver, Link.chain):
            link = Link(6, 1, 2, taps=3, length=2000, training=512, snr_db=99)
            sent = link.frames(10)
            samples = impaired(link, sent)
            samples += np.convolve(0.1 * reference.gaussian(self.rng, samples.size),
                                   root_raised_cosine(np.arange(-16, 17) / 2, 0.35), "same")
            output = run(samples, path(link))
            assert_allclose(
                np.mean([pmt.to_double(value) for _, value in output.tags("noise_variance")]),
                np.mean(abs(output.frames(2000) - sent) ** 2), rtol=0.15)

    def test_a_second_antenna_rejects_interference(self):
        link = Link(7, n_rx=2, length=3000)
        sent = link.frames(2)
        samples = link.samples(sent)
        samples += 0.5 * np.array([[1], [1j]]) * reference.gaussian(self.rng, samples.shape[1])
        self.assertGreater(reference.snr_db(run(samples, link.receiver()).frames(3000), sent), 13)

    def test_limits_can_be_set(self):
        link = Link(8)
        samples, counts = link.samples(link.frames(1)), []
        for change in [
                lambda block: None, lambda block: block.set_max_loss_db(0),
                lambda block: block.set_max_taps(9)]:
            change(*(chain := link.receiver()))
            counts.append(
                sparse_eq.design_from_pmt(run(samples,
                                              chain).tags("sparse_eq_taps")[0][1]).active_taps[0])
        self.assertTrue(counts[1] > 64 > counts[0] > counts[2] == 9, counts)
        self.assert_refused("constellation", sparse_eq.receiver,
                            sparse_eq.FrameFormat(link.training, 600, 5))


class Lock(TestCase):
    def test_a_design_that_fails_is_logged_and_blanks_its_frame(self):
        link = Link(1, n_rx=8, sps=16, taps=2)
        samples = link.samples(link.frames(1), tail=200)
        samples += 0.2 * reference.gaussian(self.rng, samples.shape[1])  # too wide a band to check
        with captured_log() as log:
            output = run(samples, link.receiver(num_taps=16384))
        self.assertIn("shorten num_taps", "".join(log))
        assert_array_equal(output.data, np.zeros((1, 600)))

    def test_bursts_gain_and_lose_lock(self):
        link = Link(1, 2)
        output = run(np.hstack([link.samples(link.frames(2)),
                                link.samples(link.frames(1))]), link.receiver())
        self.assertEqual(locks(output), [(0, True), (1199, False), (1200, True), (1799, False)])

    def test_the_first_frame_is_as_good_as_the_rest_when_joining_midway(self):
        for ports, live in itertools.product([1, 2], [False, True]):
            with self.subTest(ports=ports, live=live):
                link = Link(9, ports, 2, QAM16, snr_db=35, training=256, length=1000, taps=12)
                sent = link.frames(4)
                soft = run(link.samples(sent)[:, 1000:], link.receiver(live=live)).frames(1000)
                first, last = (reference.snr_db(soft[k, :, 256:], sent[k + 1, :, 256:])
                               for k in (0, 2))
                self.assertGreater(first, last - 1)

    def test_lost_samples_cost_one_frame(self):
        for stamped, lost in itertools.product([True, False], [3, 150, 700]):
            link = Link(2)
            sent = link.frames(6)
            samples = np.delete(link.samples(sent), np.arange(900, 900 + lost), axis=1)
            tags = [
                tag(0, "rx_time", time_stamp(1)),
                tag(900, "rx_time", time_stamp(1 + (900 + lost) / 1e3))]
            output = run(samples, link.receiver(sample_rate=1e3), tags if stamped else [])
            soft = output.frames(600)
            self.assert_decodes(np.delete(soft, 1, axis=0),
                                sent[[0, 3, 4, 5] if lost > 300 else [0, 2, 3, 4, 5]])
            self.assert_decodes(soft[1, :, :200], sent[1, :, :200])
            if stamped:
                self.assertFalse(soft[1, :, 260:].any())
                self.assertEqual([state for _, state in locks(output)], [True, False, True, False])

    def test_retune_and_new_rate_break_the_frame(self):
        link = Link(3)
        samples = link.samples(link.frames(3))
        for key in ("rx_freq", "rx_rate"):
            tags = [
                tag(place, key, pmt.from_double(value))
                for place, value in [(0, 1e6), (300, 1e6), (900, 2e6)]]
            output = run(samples, link.receiver(), tags)
            self.assertEqual([state for _, state in locks(output)], [True, False, True, False])
            self.assertAlmostEqual(locks(output)[1][0], 850, delta=8)

    def test_rx_time_is_that_of_each_frame(self):
        link = Link(4, 1, 2)
        link.channel = np.array([[[0.3, 0, 0, 1, 0.2]]])
        samples = np.delete(link.samples(link.frames(3), gap=400), np.arange(1500, 1800), axis=1)
        tags = [tag(0, "rx_rate", pmt.from_double(2e6)), tag(0, "rx_time", time_stamp(100.25)),
                tag(1500, "rx_time", time_stamp(100.25 + 1800 / 2e6))]
        output = run(samples, link.receiver(), tags)
        self.assertEqual(output.offsets("rx_time"), [0, 600, 1200])
        assert_allclose([sum(pmt.to_python(value)) for _, value in output.tags("rx_time")],
                        100.25 + (103 + 2000 * np.arange(3)) / 2e6, atol=1e-9, rtol=0)
        self.assertEqual([pmt.to_double(value) for _, value in output.tags("rx_rate")], [1e6])


if __name__ == "__main__":
    gr_unittest.main()
