# SPDX-License-Identifier: GPL-3.0-or-later
"""What real radios do to a link, and whether the receiver's claims about its output are true."""
import itertools
import sys
import time

import numpy as np
import pmt
from gnuradio import blocks, gr, gr_unittest, pdu, sparse_eq
from numpy.testing import assert_array_equal

import reference
from links import (QAM16, QPSK, SOURCE, Flowgraph, TestCase, captured_log, constellation, run, tag,
                   time_stamp, wait_until)

sys.path.insert(0, str(SOURCE / "bench"))
import air  # noqa: E402
import hf_fading  # noqa: E402

PATHS = [(0, 0.9), (1.3, 0.3 - 0.2j), (2.75, 0.2j)]
BARKER = np.array([1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1])
LEAD = 200


class Air:
    """Frames of random payload. Every stream has its own echoes on each antenna."""

    def __init__(self, seed, points=QAM16, count=6, known=128, length=1600, spread=6, gap=0,
                 offset=0, n_tx=1, n_rx=1):
        self.rng, self.points, self.length = np.random.default_rng(seed), points, length
        self.n_tx, self.n_rx, self.spread, self.gap = n_tx, n_rx, spread, gap
        known = sparse_eq.make_training(known, n_tx) if np.isscalar(known) else known
        known = np.atleast_2d(known)
        self.frame = sparse_eq.FrameFormat(sparse_eq.TrainingRun(known, offset), length, spread,
                                           points)
        self.sent = self.rng.choice(points + 0j, (count, n_tx, length))
        self.training = slice(offset, offset + known.shape[1])
        self.sent[:, :, self.training] = known
        self.starts = LEAD + (length + gap) * np.arange(count)

    def symbols(self):
        rows = np.hstack(list(np.pad(self.sent, [(0, 0), (0, 0), (0, self.gap)])))
        return np.pad(rows, [(0, 0), (LEAD, 400)])

    def clean(self, paths=PATHS, offset=0.004):
        def path(r, t):
            turns = np.exp(2j * np.pi * self.rng.random(len(paths))) if r or t else [1] * len(paths)
            return [(delay, gain * turn * (1 if r % self.n_tx == t else 0.3))
                    for (delay, gain), turn in zip(paths, turns)]
        return np.array([
            air.turned(sum(air.echoed(row, path(r, t)) for t, row in enumerate(self.symbols())),
                       offset) for r in range(self.n_rx)])

    def noisy(self, clean, snr_db=26):
        return np.array([air.received(self.rng, row, snr_db) for row in clean])

    def receiver(self, **options):
        return [sparse_eq.receiver(self.frame, self.n_rx, 2, **options)]

    def chain(self):
        ports = {"n_rx": self.n_rx, "n_tx": self.n_tx, "sps": 2}
        return [sparse_eq.channel_estimator(self.frame, self.n_rx, 2),
                sparse_eq.designer(128, self.spread + 9, **ports),
                sparse_eq.decision_feedback_equalizer(constellation(self.points), **ports)]

    def wrong(self, output):
        soft = output.frames(self.length)
        assert soft.shape == self.sent.shape, f"{len(soft)} frames of {len(self.sent)}"
        wrong = reference.nearest(soft, self.points) != reference.nearest(self.sent, self.points)
        wrong[:, :, self.training] = False  # it need not lie on the constellation
        return wrong

    def from_mid_frame(self):
        """For each sample: 1 from the middle of every other frame to the middle of the next."""
        place = np.arange(self.symbols().shape[1] * 2) / 2 - LEAD - 0.45 * self.length
        return (place > 0) & (place // self.length % 2 == 0)


def claimed_variances(output):
    places, values = zip(*output.tags("noise_variance"))
    latest = np.searchsorted(places, np.arange(output.data.shape[1]), "right") - 1
    return np.array([pmt.to_double(value) for value in values])[latest]


class FieldTest(TestCase):
    def assert_holds(self, link, samples, wrong=0.0, paths=("receiver",), **options):
        """Few enough errors, and from the receiver a claimed SNR that is near the true one."""
        for path in paths:
            output = run(samples, getattr(link, path)(**options))
            self.assertLessEqual(link.wrong(output).mean(), wrong, path)
            if path == "receiver":
                true = np.mean(abs(output.frames(link.length) - link.sent)[:, 0] ** 2, axis=1)
                claimed = claimed_variances(output).reshape(len(true), -1).mean(axis=1)
                self.assertLess(np.max(10 * np.log10(true / claimed)), 3)
                self.assertLess(np.median(abs(10 * np.log10(true / claimed))), 1.5)

    def snr_db(self, link, samples, first=0):
        soft = run(samples, link.receiver()).frames(link.length)
        return reference.snr_db(soft[first:], link.sent[first:])


class Loops(FieldTest):
    BOTH = ("receiver", "chain")

    def test_gain_steps(self):
        for db, ports in [(-9, 1), (2, 1), (6, 1), (12, 1), (5, 2)]:
            with self.subTest(db=db, ports=ports):
                link = Air(1, n_tx=ports, n_rx=ports)
                gain = 10 ** (db / 20 * link.from_mid_frame())
                self.assert_holds(link, gain * link.noisy(link.clean()), 0.03, self.BOTH)

    def test_a_large_gain_step_leaves_nothing_behind(self):
        for seed, db in itertools.product(range(4), (-20, 14, 20)):
            with self.subTest(seed=seed, db=db):
                link = Air(seed)
                gain = 10 ** (db / 20 * link.from_mid_frame())
                output = run(gain * link.noisy(link.clean()), link.receiver())
                self.assertLess(link.wrong(output)[..., 1100:].mean(), 0.002)

    def test_retunes(self):
        for points, step in [(QPSK, 0.005), (QPSK, -0.008), (QAM16, 0.002), (QAM16, -0.004)]:
            with self.subTest(points=len(points), step=step):
                link = Air(2, points)
                samples = link.noisy(link.clean(offset=step * link.from_mid_frame()))
                self.assert_holds(link, samples, 0.01, self.BOTH)

    def test_doppler_ramp(self):
        link = Air(3)
        ramp = np.linspace(-0.015, 0.015, 2 * link.symbols().shape[1])
        self.assert_holds(link, link.noisy(link.clean(offset=ramp)), 1e-3, self.BOTH)

    def test_phase_noise(self):
        for ports in (1, 2):
            link = Air(4, n_tx=ports, n_rx=ports)
            clean = link.clean()
            walk = np.cumsum(link.rng.normal(0, np.sqrt(np.pi * 6e-5), clean.shape[1]))
            self.assert_holds(link, link.noisy(clean * np.exp(1j * walk)), 2e-3, self.BOTH)

    def test_time_scaling(self):
        for scale, ports in [(3e-4, 1), (-0.002, 1), (0.005, 1), (-0.005, 1), (0.003, 2)]:
            with self.subTest(scale=scale, ports=ports):
                link = Air(5, n_tx=ports, n_rx=ports)
                clean = [air.stretched(row, scale) for row in link.clean()]
                self.assert_holds(link, link.noisy(clean), 1e-3, self.BOTH)

    def test_the_chain_follows_the_clock_through_a_long_frame(self):
        for scale in (-6e-5, 2e-5, 3e-4):
            link = Air(6, QPSK, 2, 90, 30000)
            samples = link.noisy([air.stretched(link.clean()[0], scale)], 17)
            self.assert_holds(link, samples, 1e-4, ["chain"])
            assert_array_equal(run(samples, link.chain(), items=199).data,
                               run(samples, link.chain()).data)


class Interference(FieldTest):
    def test_clicks(self):
        for db, length in [(18, 4), (40, 1), (60, 8)]:
            link = Air(7)
            clean = link.clean()
            for start in 2 * (link.starts + 777):
                clean[0, start:start + length] += 10 ** (db / 20) * air.gaussian(link.rng, length)
            wrong = link.wrong(run(link.noisy(clean), link.receiver()))
            self.assertLess(wrong.sum(axis=2).max(), 50)

    def test_tones_as_strong_as_the_signal(self):
        for frequencies, n_rx in [([0.21], 1), ([-0.33, 0.08], 1), ([0.008], 1), ([0.3], 3)]:
            with self.subTest(frequencies=frequencies, n_rx=n_rx):
                link = Air(8, QPSK, n_rx=n_rx)
                clean = link.clean()
                tones = sum(air.turned(np.ones(clean.shape[1]), each) for each in frequencies)
                self.assert_holds(link, link.noisy(clean + tones / np.sqrt(2), 20), 1e-3)

    def test_a_tone_that_comes_in_mid_frame(self):
        link = Air(9, QPSK, 1, length=20000)
        clean = link.clean()
        clean[0, 9000:] += 0.2 * air.turned(np.ones(clean.shape[1] - 9000), -0.17)
        soft = run(link.noisy(clean), link.receiver()).frames(20000)
        self.assertGreater(reference.snr_db(soft[..., 10000:], link.sent[..., 10000:]), 23.5)

    def test_a_leaked_carrier(self):
        for dbc, offset in [(-15, 0.004), (-5, 0.003), (-10, -0.015)]:
            link = Air(10)
            clean = link.clean(offset=offset)
            leak = 10 ** (dbc / 20) * air.turned(np.ones(clean.shape[1]), offset) / np.sqrt(2)
            self.assertGreater(self.snr_db(link, link.noisy(clean + leak)),
                               self.snr_db(link, link.noisy(clean)) - 1)


class Echoes(FieldTest):
    def test_falling_noise_is_no_echo(self):
        link = Air(12, QPSK, count=60, spread=16)
        clean = link.clean()
        samples = np.where(np.arange(clean.shape[1]) // 20000 % 2, link.noisy(clean, 32),
                           link.noisy(clean, 20))
        with captured_log() as log:
            run(samples, link.receiver())
        self.assertNotIn("widened", "".join(log))

    def test_a_clean_signal_and_looped_noise_are_no_echoes(self):
        link = Air(14, QPSK, count=4, spread=16)
        for snr_db in (200, 25):
            samples = link.noisy(link.clean(offset=0), snr_db)[:, 2 * LEAD:][:, :2 * link.sent.size]
            with captured_log() as log:
                output = run(np.tile(samples, 40), link.receiver())
            self.assertGreaterEqual(len(output.tags("sparse_eq_frame")), 159)
            self.assertNotIn("widened", "".join(log))

    def test_later_bursts_are_fitted_over_the_widened_window(self):
        paths = [*PATHS, (15.5, 0.25j), (19.25, -0.15)]
        link = Air(15, QPSK, count=6, known=256, length=4000, gap=300)
        told = Air(15, QPSK, count=6, known=256, length=4000, gap=300, spread=22)
        self.assertGreater(self.snr_db(link, link.noisy(link.clean(paths)), 2),
                           self.snr_db(told, told.noisy(told.clean(paths)), 2) - 0.5)

    def test_a_fade_in_the_first_training_is_no_mirror_image(self):
        for seed in range(12):
            link = Air(seed, count=1, known=287, spread=16)
            gains = [air.fading(link.rng, link.symbols().shape[1], 1 / 1200) for _ in range(2)]
            output = run(link.noisy(link.clean(list(zip([0, 4.8], gains))), 28), link.receiver())
            for _, channel in output.tags("sparse_eq_channel"):
                self.assertNotIn("conjugate_channel", sparse_eq.channel_from_pmt(channel))

    def test_a_training_that_outlasts_a_fade(self):
        for seed in range(8):
            link = Air(seed, QPSK, count=1, known=4096, length=4600)
            gains = [air.fading(link.rng, link.symbols().shape[1], 1 / 2400) for _ in range(2)]
            samples = link.noisy(link.clean(list(zip([0, 4.8], gains))), 22)
            self.assertLess(link.wrong(run(samples, link.receiver())).sum(), 5)

    def test_an_image_that_ends_takes_its_taps_along(self):
        link = Air(16, count=40)
        sent = link.symbols()
        sent[:, :8000] += 0.15j * sent[:, :8000].conj()
        link.symbols = lambda: sent
        output = run(link.noisy(link.clean()), link.receiver())
        has_image = ["conjugate_channel" in sparse_eq.channel_from_pmt(channel)
                     for _, channel in output.tags("sparse_eq_channel")]
        self.assertTrue(any(has_image[:5]))
        self.assertFalse(has_image[-1])
        self.assertEqual(link.wrong(output)[1:4].sum() + link.wrong(output)[6:].sum(), 0)

    def test_the_window_widens_and_says_so_once(self):
        for late in (-14, 31.5):
            link = Air(11, count=8)
            paths = [(20 + delay, gain) for delay, gain in [*PATHS, (late, 0.12j)]]
            with captured_log() as log:
                narrow = self.snr_db(link, link.noisy(link.clean(paths)), 3)
            self.assertEqual("".join(log).count("beyond the max_delay_spread"), 1)
            told = Air(11, count=8, spread=35)
            self.assertGreater(narrow, self.snr_db(told, told.noisy(told.clean(paths)), 3) - 0.7)

    def test_an_echo_that_comes_in_mid_frame(self):
        link = Air(12, QPSK, 1, length=20000, spread=12)
        rise = np.clip((np.arange(2 * link.symbols().shape[1]) - 12000) / 400, 0, 1)
        samples = link.noisy(link.clean([*PATHS, (9.4, 0.3j * rise)]))
        output = run(samples, link.receiver())
        self.assertEqual(link.wrong(output).sum(), 0)
        self.assertGreater(reference.snr_db(output.data[:, 10000:], link.sent[0, :, 10000:]), 23.5)

    def test_fading_between_probes(self):
        """Within 1.5 dB of an endless DFE that knows the channel, in the median block."""
        trial = hf_fading.Trial("16qam", hf_fading.Channel(), 3)
        ideal = trial.ideal(24)[1]
        for live, limit_db in [(False, 1.5), (True, 2.5)]:
            soft = trial.received(24, live)[0]
            error = abs(soft - trial.sent[:, :, hf_fading.DATA]) ** 2 / ideal
            self.assertLess(10 * np.log10(np.median(error.reshape(-1, 256).mean(1))), limit_db)
        self.assertEqual(trial.bit_error_rate(23, "receiver"), 0)

    def test_fading_too_fast_for_the_probes_does_not_run_away(self):
        """A runaway loses all the rest of a frame. The first frame is left out, since there the
        fading can pass for noise."""
        trial = hf_fading.Trial("qpsk", hf_fading.Channel(spread_hz=5), 40)
        for snr_db in (14.97, 18.97, 24.97, 35, 45):
            error = abs(trial.received(snr_db, False)[0] - trial.sent[:, :, hf_fading.DATA]) ** 2
            is_lost = error[0, 1:].reshape(-1, hf_fading.BLOCKS, hf_fading.BLOCK).mean(axis=2) > 0.7
            self.assertLess(is_lost.mean(axis=1).max(), 0.25)

    def test_a_payload_that_repeats_does_not_upset_the_tracker(self):
        for period in (1, 2, 7):
            link = Air(13, count=4, length=4000)
            link.sent[1:3, 0, 128:] = np.resize(QAM16[[0, 6, 3, 9, 14, 2, 7][:period]], 3872)
            self.assert_holds(link, link.noisy(link.clean()))

    def test_a_payload_that_repeats_on_a_long_channel(self):
        paths = [*PATHS, (41.5, 0.3j), (118.25, -0.2)]
        for seed, period in itertools.product(range(3), (1, 4, 12)):
            with self.subTest(seed=seed, period=period):
                link = Air(seed, count=2, known=700, length=20000, spread=130)
                link.sent[:, 0, 700:15000] = np.resize(link.rng.choice(QAM16, period), 14300)
                self.assert_holds(link, link.noisy(link.clean(paths), 28), 1e-3)


class Frames(FieldTest):
    def test_short_words(self):
        word = sparse_eq.make_training(11).ravel()
        for known, gap, offset, carrier in [(BARKER, 250, 0, 0.01), (BARKER, 0, 0, -0.002),
                                            (word, 0, 122, 0), (word, 0, 122, 0.004)]:
            with self.subTest(gap=gap, offset=offset, carrier=carrier):
                link = Air(14, QPSK, 30, known, 255, 1, gap, offset)
                samples = link.noisy(link.clean([(0.2, 0.95), (1, 0.3j)], carrier), 20)
                self.assertLessEqual(link.wrong(run(samples, link.receiver())).any(2).sum(), 1)

    def test_a_word_that_cannot_be_found_draws_a_warning(self):
        with captured_log() as log:
            sparse_eq.channel_estimator(sparse_eq.FrameFormat(BARKER[:11], 0, 1), sps=2)
        self.assertIn("too short", "".join(log))

    def test_a_preamble_in_the_payload_breaks_no_lock(self):
        link = Air(15, QPSK, known=64, length=900)
        link.sent[1:-1, :, 400:464] = link.sent[0, :, :64]
        self.assert_holds(link, link.noisy(link.clean()), paths=("receiver", "chain"))

    def test_a_burst_that_ends_early_ends_the_lock(self):
        for points, snr_db in [(QPSK, 12), (QAM16, 30)]:
            link = Air(16, points, 2)
            link.sent[1, :, 700:] = 0
            output = run(link.noisy(link.clean(), snr_db), link.receiver())
            self.assertFalse(output.data[0, 1600 + 900:].any())
            self.assertGreater(claimed_variances(output)[1600 + 770:].min(), 0.5)
            self.assertAlmostEqual(output.offsets("sparse_eq_lock")[1], 1600 + 800, delta=100)

    def test_stations_take_turns_with_short_bursts(self):
        first, second = (Air(17, QPSK, 8, 64, 1000) for _ in range(2))
        lengths = first.rng.integers(150, 900, 8)
        starts = LEAD + np.r_[0, np.cumsum(lengths + 80)]
        rows = np.zeros((2, starts[-1] + 1200), complex)
        for k, length in enumerate(lengths):
            rows[k % 2, starts[k]:][:length] = first.sent[k, 0, :length]
        both = (air.turned(air.echoed(rows[0], PATHS), 0.013)
                + air.turned(air.echoed(rows[1], [(0.4, 0.3), (1.9, 0.8j)]), -0.01))
        wrong = first.wrong(run(second.noisy([both], 20), first.receiver()))
        self.assertFalse(any(row[0, 8:length].any() for row, length in zip(wrong, lengths)))

    def test_no_lock_is_logged_once(self):
        link = Air(18)
        noise = air.gaussian(link.rng, 1 << 21)[None]
        for blocks_, words in [(link.receiver(), "no frame"), (link.chain(), "no taps")]:
            with captured_log() as log:
                run(noise, blocks_)
            self.assertEqual("".join(log).count(words), 1)


class Streams(FieldTest):
    def test_a_tagged_burst_comes_out_without_more_input(self):
        link = Air(19, QPSK, 1, 64, 300)
        burst = link.noisy([air.echoed(np.pad(link.sent[0, 0], 12), PATHS)])[0]
        for end in (tag(0, "packet_len", pmt.from_long(len(burst))), tag(len(burst) - 1, "rx_eob")):
            top, sink, (receiver,) = gr.top_block(), blocks.vector_sink_c(), link.receiver()
            # The joiner then waits for a source that gives nothing, and never ends.
            joiner = blocks.stream_mux(8, [len(burst), 1])
            top.connect(blocks.vector_source_c(np.r_[burst, burst], True, 1, [end]), joiner,
                        receiver, sink)
            top.connect(pdu.pdu_to_tagged_stream(gr.types.complex_t), (joiner, 1))
            top.start()
            wait_until(lambda: len(sink.data()) >= 300)
            top.stop()
            top.wait()
            self.assert_decodes(np.array(sink.data()), link.sent[0, 0])

    def test_length_tags_on_a_continuous_stream_cost_nothing(self):
        link = Air(20, length=700)
        samples = link.noisy(link.clean())
        tags = [tag(first, "packet_len", pmt.from_long(512))
                for first in range(0, samples.shape[1], 512)]
        output = run(samples, link.receiver(), tags)
        self.assertEqual(link.wrong(output).sum(), 0)
        assert_array_equal(run(samples, link.receiver(), tags, items=199).data, output.data)

    def test_stamps_that_stand_still_or_jitter_are_no_gaps(self):
        link = Air(21)
        samples = link.noisy(link.clean())
        places = np.arange(0, samples.shape[1], 500)
        jitter = link.rng.uniform(-3, 3, len(places))
        for times, path in itertools.product([0 * places, places + jitter], ["receiver", "chain"]):
            tags = [tag(0, "rx_rate", pmt.from_double(1e5)),
                    *(tag(place, "rx_time", time_stamp(7 + each / 1e5))
                      for place, each in zip(places, times))]
            self.assertEqual(link.wrong(run(samples, getattr(link, path)(), tags)).sum(), 0)

    def test_lock_and_unlock(self):
        """The scheduler may drop what its buffers hold. After that, frames must be whole again."""
        link = Air(22, QPSK, 1, length=800)
        cycle = link.noisy([air.echoed(np.tile(link.sent[0, 0], 3), PATHS)])[:, 1600:3200]
        for path in (link.receiver, link.chain):
            flowgraph = Flowgraph(cycle, path(), repeat=True, rate=1e6)
            sink = flowgraph.sinks[0]
            flowgraph.top.start()
            for _ in range(3):
                time.sleep(0.02)
                flowgraph.top.lock()
                flowgraph.top.unlock()
            seen = sink.nitems_read(0)
            wait_until(lambda: sink.nitems_read(0) > seen + 300000)
            flowgraph.top.stop()
            flowgraph.top.wait()
            start = [each.offset for each in sink.tags() if str(each.key) == "sparse_eq_frame"][-3]
            tail = np.array(sink.data()[start - sink.nitems_read(0):])
            self.assert_decodes(tail[:800], link.sent[0, 0])

    def test_connecting_to_a_running_source(self):
        link = Air(23, QPSK, 1, length=800)
        cycle = link.noisy([air.echoed(np.tile(link.sent[0, 0], 3), PATHS)])[0, 1600:3200]
        for path in (link.receiver, link.chain):
            top, sink = gr.top_block(), blocks.vector_sink_c()
            throttle = blocks.throttle(8, 1e6)
            top.connect(blocks.vector_source_c(cycle, True), throttle, blocks.null_sink(8))
            top.start()
            top.lock()
            top.connect(throttle, *path(), sink)
            top.unlock()
            wait_until(lambda: sink.nitems_read(0) > 8000)
            top.stop()
            top.wait()
            start = [each.offset for each in sink.tags() if str(each.key) == "sparse_eq_frame"][1]
            self.assert_decodes(np.array(sink.data()[start:start + 800]), link.sent[0, 0])


if __name__ == "__main__":
    gr_unittest.main()
