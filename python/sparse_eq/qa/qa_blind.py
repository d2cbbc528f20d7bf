# SPDX-License-Identifier: GPL-3.0-or-later
"""The blind equalizer, on links that are made without the module's blocks."""
import numpy as np
import pmt
from gnuradio import blocks, digital, gr, gr_unittest, sparse_eq
from scipy.io import wavfile
from scipy.signal import correlate, fftconvolve, resample_poly

import reference
from links import (QAM16, QPSK, Flowgraph, TestCase, captured_log, constellation, real_data, run,
                   tag, time_stamp)

BPSK = np.array([1, -1], complex)
PSK8 = np.exp(2j * np.pi * np.arange(8) / 8)
QAM64 = (np.arange(-7, 8, 2)[:, None] + 1j * np.arange(-7, 8, 2)).ravel() / np.sqrt(42)
REACH = 8  # of the pulse, in symbols


def through_echoes(sent, taps, carrier=0.0, ppm=0.0, sps=2):
    """Raised-cosine pulses through taps half a symbol apart. Symbol 0 peaks at sample 0."""
    count = (sent.shape[1] + taps.shape[2] + REACH) * sps
    times = np.arange(count) / sps / (1 + ppm * 1e-6)
    padded = np.pad(sent, [(0, 0), (0, 1)])
    samples = np.zeros((len(taps), count), complex)
    for lag in range(taps.shape[2]):
        late = times - lag / 2
        near = np.floor(late).astype(int)[:, None] + np.arange(1 - REACH, REACH + 1)
        away = late[:, None] - near
        pulse = np.sinc(away) * (np.sinc(0.35 * away + 0.5) + np.sinc(0.35 * away - 0.5))
        near[(near < 0) | (near >= sent.shape[1])] = -1
        samples += taps[:, :, lag] @ np.sum(padded[:, near] * pulse * np.pi / 4, axis=2)
    return samples * np.exp(2j * np.pi * carrier * np.arange(count) / sps)


def place(soft, sent):
    """The stream that an output carries, the index of its first symbol, and its rotation."""
    match = np.array([correlate(row, soft) for row in sent])
    stream, peak = np.unravel_index(abs(match).argmax(), match.shape)
    return stream, peak - len(soft) + 1, match[stream, peak] / abs(match[stream, peak])


def errors(soft, sent, points):
    """Against the symbols sent, with a rotation that maps the points onto themselves."""
    stream, first, rotation = place(soft, sent)
    turns = [turn for turn in PSK8 if abs(points[:, None] * turn - points).min(1).max() < 1e-6]
    rotation = min(turns, key=lambda turn: abs(turn - rotation))
    return soft * rotation - np.pad(sent[stream], len(soft))[len(soft) + first:][:len(soft)]


def snr_db(misses):
    return -10 * np.log10(np.mean(abs(misses) ** 2))


def locks(output):
    """Each lock's symbols, [n_tx, length]."""
    marks = [(offset, pmt.to_bool(value)) for offset, value in output.tags("sparse_eq_lock")]
    assert [gains for _, gains in marks] == [True, False] * (len(marks) // 2), marks
    return [output.data[:, first:last + 1]
            for (first, _), (last, _) in zip(marks[::2], marks[1::2])]


class Blind(TestCase):
    def link(self, points, count, snr, n_rx=1, n_tx=1, taps=10, **impairments):
        sent = self.rng.choice(points, (n_tx, count))
        samples = through_echoes(sent, reference.random_channel(self.rng, n_rx, n_tx, taps),
                                 **impairments)
        return sent, self.noisy(samples, snr)

    def noisy(self, samples, snr):
        return samples + 10 ** (-snr / 20) * reference.gaussian(self.rng, *samples.shape)

    def equalize(self, samples, points=QPSK, n_tx=1, tags=(), items=None, **options):
        block = sparse_eq.blind_equalizer(constellation(points), len(samples), n_tx, **options)
        return run(samples, [block], tags, items)

    def assert_whole(self, lock, sent, points=QPSK, least_db=14, slack=2):
        """All streams come out, from their first symbol to their last."""
        self.assertEqual(sorted(place(soft, sent)[0] for soft in lock), list(range(len(sent))))
        for soft in lock:
            first = place(soft, sent)[1]
            self.assertLessEqual(abs(first), slack)
            self.assertLessEqual(abs(first + len(soft) - sent.shape[1]), slack)
            self.assertGreater(snr_db(errors(soft, sent, points)[slack:-slack]), least_db)


class Links(Blind):
    def test_constellations_with_carrier_and_clock_offsets(self):
        for points, snr, least in [(BPSK, 14, 9), (QPSK, 20, 14), (PSK8, 28, 20), (QAM16, 28, 20),
                                   (QAM64, 38, 28)]:
            for sign in 1, -1:
                with self.subTest(points=len(points), sign=sign):
                    sent, samples = self.link(points, 10000, snr, carrier=sign * 0.01,
                                              ppm=sign * 50)
                    (lock,) = locks(self.equalize(samples, points))
                    self.assert_whole(lock, sent, points, least)

    def test_within_a_decibel_of_the_dense_equalizer_of_the_true_channel(self):
        for points, snr in [(QPSK, 20), (QAM16, 28)] * 4:
            sent = self.rng.choice(points, (1, 9000))
            channel = reference.band_limited_channel(self.rng, length=10)
            samples = reference.through_channel(sent, channel, 10 ** (-snr / 10), 2, self.rng)
            best = sparse_eq.design(channel, 10 ** (-snr / 10), 128, 32, max_loss_db=0, sps=2)
            (lock,) = locks(self.equalize(samples, points))
            self.assertGreater(snr_db(errors(lock[0], sent, points)[3000:-20]),
                               10 * np.log10(1 / best.mse[0] - 1) - 1)

    def test_pi_over_4_qpsk_comes_out_as_qpsk(self):
        for carrier in -0.01, 0.01:
            sent = self.rng.choice(QPSK, (1, 5000))
            samples = through_echoes(sent * np.exp(0.25j * np.pi * np.arange(5000)),
                                     reference.random_channel(self.rng, length=6), carrier, 50)
            output = self.equalize(self.noisy(samples, 22))
            self.assert_whole(locks(output)[0], sent)
            frame = output.tags("sparse_eq_frame")[-1][1]
            self.assertAlmostEqual(
                pmt.to_double(pmt.dict_ref(frame, pmt.intern("carrier_offset"), pmt.PMT_NIL)),
                carrier, 3)

    def test_antennas_add_up_and_a_dead_one_does_no_harm(self):
        sent, samples = self.link(QAM16, 6000, 18, n_rx=4, carrier=0.005)
        samples[1] = 0
        self.assert_whole(locks(self.equalize(samples, QAM16))[0], sent, QAM16, 20)

    def test_two_streams_stay_apart(self):
        for points, snr in [(QPSK, 22)] * 3 + [(QAM16, 30)]:
            sent, samples = self.link(points, 8000, snr, 2, 2, carrier=-0.01, ppm=50)
            (lock,) = locks(self.equalize(samples, points, 2))
            self.assert_whole(lock, sent, points, snr - 9, slack=6)

    def test_polarizations_that_turn_into_each_other(self):
        sent = self.rng.choice(QPSK, (2, 20000))
        x, y = through_echoes(sent, np.eye(2)[:, :, None] * [1, 0.3j, -0.2], 0.01)
        angle = 0.6 + np.linspace(0, np.pi, len(x))
        samples = np.array([np.cos(angle) * x + np.sin(angle) * 1j * y,
                            np.sin(angle) * 1j * x + np.cos(angle) * y])
        (lock,) = locks(self.equalize(self.noisy(samples, 20), QPSK, 2))
        self.assert_whole(lock, sent)

    def test_other_samples_per_symbol(self):
        for sps in 1, 3, 4:
            sent = self.rng.choice(QPSK, (1, 4000))
            samples = through_echoes(sent, np.array([[[1, 0.2j, -0.4, 0, 0.3j]]]), 0.01, sps=sps)
            self.assert_whole(locks(self.equalize(self.noisy(samples, 22), sps=sps))[0], sent)

    def test_a_far_echo_within_max_delay_spread_is_cancelled(self):
        sent = self.rng.choice(QPSK, (1, 12000))
        taps = np.zeros((1, 1, 101), complex)
        taps[0, 0, [0, 100]] = 1, 0.6j
        samples = reference.through_channel(sent, fftconvolve(taps, [[[0.5, 1, 0.5]]]), 0.01, 2,
                                            self.rng)
        (lock,) = locks(self.equalize(samples, max_delay_spread=60))
        self.assertGreater(snr_db(errors(lock[0], sent, QPSK)[:-60]), 20)

    def test_a_satellite_pass(self):
        rate, audio = wavfile.read(real_data("lilacsat1.wav"))
        mixed = audio * np.exp(-2j * np.pi * 12300 / rate * np.arange(len(audio)))
        output = self.equalize(resample_poly(mixed, 19200, rate)[None], BPSK)
        (lock,) = locks(output)
        self.assertGreater(lock.size, 18.9 * 9600)
        self.assertGreater(snr_db(lock - np.sign(lock.real)), 11.2)


class Lock(Blind):
    def test_bursts_come_out_whole_with_nothing_between(self):
        bursts = [self.link(QPSK, count, 99, carrier=carrier, taps=6)
                  for count, carrier in [(3000, 0.01), (600, -0.01), (1500, 0)]]
        samples = np.hstack([np.pad(each, [(0, 0), (gap, 0)]) * level for (_, each), gap, level
                             in zip(bursts, [40001, 700, 5000], [1, 3, 0.8])])
        found = locks(output := self.equalize(self.noisy(samples, 24)))
        self.assertEqual(len(found), 3)
        self.assertEqual(sum(lock.size for lock in found), output.data.size)
        for lock, (sent, _) in zip(found, bursts):
            self.assert_whole(lock, sent)

    def test_a_signal_that_begins_with_no_step_in_power_is_taken_from_its_start(self):
        sent, samples = self.link(QPSK, 20000, 22, taps=4, ppm=50)
        noise = reference.gaussian(self.rng, 1, 36000) * samples.std()
        self.assert_whole(locks(self.equalize(np.hstack([noise, samples])))[0], sent, slack=12)

    def test_it_starts_again_on_another_link(self):
        (first, before), (second, after) = (self.link(QAM16, 5000, 32, carrier=carrier, taps=5)
                                            for carrier in (0.01, -0.005))
        found = locks(self.equalize(np.hstack([before[:, :10000], after]), QAM16))
        self.assertEqual(len(found), 2)
        for lock, sent in zip(found, [first, second]):
            self.assert_whole(lock, sent, QAM16, 20, slack=12)

    def test_lost_samples_end_a_lock(self):
        sent, samples = self.link(QPSK, 6000, 25, taps=4)
        stamps = [tag(0, "rx_time", time_stamp(0)), tag(6000, "rx_time", time_stamp(6.2))]
        found = locks(self.equalize(np.delete(samples, np.s_[6000:6200], 1), tags=stamps,
                                    sample_rate=1000))
        self.assertEqual(len(found), 2)
        self.assert_whole(found[0], sent[:, :3000], slack=8)
        self.assert_whole(found[1], sent[:, 3100:], slack=8)

    def test_tagged_bursts_with_no_gap_stay_apart(self):
        bursts = [self.link(QPSK, 1000, 25, taps=4) for _ in range(3)]
        length = bursts[0][1].shape[1]
        ends = [tag(length * (i + 1) - 1, "rx_eob") for i in range(3)]
        found = locks(self.equalize(np.hstack([each for _, each in bursts]), tags=ends))
        self.assertEqual(len(found), 3)
        for lock, (sent, _) in zip(found, bursts):
            self.assert_whole(lock, sent)

    def test_no_lock_and_one_log_line(self):
        count = 60000
        carriers = np.pad(self.rng.choice(QPSK, (count // 160, 64)), [(0, 0), (0, 64)])
        ofdm = np.fft.ifft(np.roll(carriers, -32, 1))
        tone = np.exp(0.05j * np.arange(count))[None]
        for name, samples, points, words in [
                ("silence", np.zeros((1, count)), QPSK, "silent"),
                ("noise", reference.gaussian(self.rng, 1, count), QAM16, "noise"),
                ("a clean tone", tone, QPSK, "tone"),
                ("a tone", self.noisy(tone, 15), BPSK, "tone"),
                ("OFDM", np.hstack([ofdm[:, -32:], ofdm]).reshape(1, -1), QPSK, "OFDM"),
                ("16-QAM", self.link(QAM16, 20000, 30)[1], QPSK, "constellation"),
                ("8-PSK", self.link(PSK8, 20000, 30)[1], QPSK, "constellation"),
                ("BPSK", self.link(BPSK, 20000, 30)[1], QPSK, "constellation"),
                ("QPSK", self.link(QPSK, 20000, 30)[1], QAM16, "constellation"),
                ("off tune", self.link(QPSK, 20000, 30, carrier=0.05)[1], QPSK, "max_carrier")]:
            with self.subTest(name):
                with captured_log() as lines:
                    output = self.equalize(samples, points)
                self.assertEqual((output.data.size, output.tags("sparse_eq_lock")), (0, []))
                self.assertEqual(len(lines), 1, lines)
                self.assertRegex(lines[0], f"no lock.*{words}")

    def test_a_short_stretch_of_filtered_noise_is_no_tone(self):
        for points in [QPSK, QAM16] * 4:
            noise = np.convolve(reference.gaussian(self.rng, 800), np.sinc(np.arange(-8, 9) / 1.7))
            with captured_log() as lines:
                self.equalize(noise[None], points)
            self.assertNotIn("tone", "".join(lines))


class Block(Blind):
    def test_symbols_at_the_objects_own_scale(self):
        stock = digital.qam_constellation(16)
        level = np.sqrt(np.mean(np.abs(stock.points()) ** 2))
        _, samples = self.link(QAM16, 3000, 30, taps=4)
        unit, own = (run(samples, [sparse_eq.blind_equalizer(stock, scaled=scaled)])
                     for scaled in (False, True))
        self.assertGreater(unit.data.size, 2900)
        np.testing.assert_allclose(own.data, level * unit.data, atol=1e-5)
        first, second = (pmt.to_double(each.tags("noise_variance")[0][1]) for each in (unit, own))
        self.assertAlmostEqual(second / first, level ** 2, 4)

    def test_any_level_and_broken_samples(self):
        sent, samples = self.link(QPSK, 4000, 24, taps=6)
        samples[0, [300, 3000, 5000]] = np.nan, np.inf, 1e4
        for level in 1e-6, 1e6:
            with np.errstate(invalid="ignore"):
                (lock,) = locks(self.equalize(samples * level))
            self.assert_whole(lock, sent)

    def test_buffer_sizes_change_nothing(self):
        _, samples = self.link(QPSK, 2000, 20, carrier=0.003)
        samples = np.tile(np.pad(samples, [(0, 0), (500, 0)]), 2)
        usual = self.equalize(samples)
        self.assertEqual(len(locks(usual)), 2)
        for items in 7, 199:
            np.testing.assert_array_equal(self.equalize(samples, items=items).data, usual.data)

    def test_tags_messages_and_limits(self):
        sent, samples = self.link(QPSK, 10000, 22, taps=1)
        samples[:, 14:] += 0.5j * samples[:, :-14]
        block = sparse_eq.blind_equalizer(digital.constellation_qpsk(), max_loss_db=0.5)
        block.set_max_taps(9)
        flowgraph = Flowgraph(samples, [block], [tag(6000, "mark")])
        stores = [flowgraph.messages(block, port) for port in ("channel", "design")]
        output = flowgraph.run()
        self.assertEqual(output.offsets("sparse_eq_frame"), [0, 4096, 8192])
        self.assertEqual(output.offsets("mark"), [3000 - place(output.data[0], sent)[1]])
        variance = [value for offset, value in output.tags("noise_variance") if offset < 7000][-1]
        self.assertAlmostEqual(-10 * np.log10(pmt.to_double(variance)),
                               snr_db(errors(output.data[0], sent, QPSK)[5000:7000]), delta=0.5)
        design = sparse_eq.design_from_pmt(output.tags("sparse_eq_taps")[-1][1])
        self.assertLessEqual(design.active_taps[0], 9)
        self.assertTrue(output.tags("sparse_eq_channel"))
        self.assertTrue(all(store.num_messages() for store in stores))

    def test_one_lock_holds_for_millions_of_symbols_live_or_not(self):
        sent = self.rng.choice(QPSK, (1, 20000))
        samples = through_echoes(np.tile(sent, 2), reference.random_channel(self.rng, length=6))
        period = self.noisy(samples[:, 20000:60000], 25)[0].tolist()
        for live in False, True:
            top, sink = gr.top_block(), blocks.vector_sink_c()
            top.connect(blocks.vector_source_c(period, True), blocks.head(8, 60 * len(period)),
                        sparse_eq.blind_equalizer(constellation(QPSK), live=live),
                        blocks.keep_one_in_n(8, 20000), sink)
            top.run()
            # The same symbol of each period: no slip of the count or of the phase.
            self.assertGreaterEqual(len(sink.data()), 59)
            self.assertLess(np.ptp(np.real(sink.data()[:59])) + np.ptp(np.imag(sink.data()[:59])),
                            0.3)
            self.assertEqual(sum(str(each.key) == "sparse_eq_lock" and pmt.to_bool(each.value)
                                 for each in sink.tags()), 1)

    def test_refusals(self):
        points = constellation(QPSK)
        for words, arguments, options in [
                ("constellation", [None], {}), ("2 streams with 1", [points, 1, 2], {}),
                ("sps", [points, 1, 1, 0], {}), ("n_tx|stream", [points, 1, 0], {}),
                ("mean", [constellation([0, 1])], {}),
                ("max_delay_spread", [points], {"max_delay_spread": 1000}),
                ("max_loss_db", [points], {"max_loss_db": -1}),
                ("max_carrier_offset", [points], {"max_carrier_offset": np.nan})]:
            self.assert_refused(words, sparse_eq.blind_equalizer, *arguments, **options)


if __name__ == "__main__":
    gr_unittest.main()
