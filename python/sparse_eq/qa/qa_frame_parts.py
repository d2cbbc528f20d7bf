# SPDX-License-Identifier: GPL-3.0-or-later
"""Segments, rotation, scrambling, pilots, alternatives and open frames, sent and received."""
import json

import numpy as np
from gnuradio import gr_unittest, sparse_eq
from gnuradio.sparse_eq import FrameFormat, Segment, TrainingRun
from gnuradio.sparse_eq.waveforms.constellations import unit_points
from numpy.testing import assert_allclose

from shaped_link import LEAD, frame_entries, heard, received, shaped, snr_db
from links import COMMAND, SOURCE, TestCase, run

BPSK, QPSK, PSK8, QAM16, QAM128 = map(unit_points, ["bpsk", "qpsk", "8psk", "16qam", "128qam"])
TRAINING = sparse_eq.make_training(128)[0]


class Parts(TestCase):
    def frames(self, points, count=6, length=700, training=TRAINING):
        sent = self.rng.choice(points, (count, length))
        sent[:, :len(training)] = training
        return sent

    def test_the_framer_scrambles_adds_the_pilot_and_rotates(self):
        scrambling = self.rng.choice(PSK8, 37)
        frame = FrameFormat(TRAINING, 201, 4, 3 * QPSK, rotation=-0.15, scrambling=scrambling,
                            pilot=0.6j)
        sent = 3 * self.frames(QPSK, 3, 201)
        expected = np.pad(sent * np.resize(scrambling, 201) + 0.6j, ((0, 0), (0, 5))).ravel()
        expected *= np.exp(-0.3j * np.pi * np.arange(len(expected)))
        for items in None, 7:
            output = run([sent[:, 128:].ravel()], [sparse_eq.framer(frame, 5)], items=items)
            assert_allclose(output.data[0], expected, atol=1e-5)

    def test_a_segment_is_decided_on_its_own_points(self):
        sent = self.frames(QAM16)
        for start in 128, 428:
            sent[:, start:start + 150] = self.rng.choice(PSK8, (6, 150))
        frame = FrameFormat(TRAINING, 700, 4, QAM16, [Segment(PSK8, 128, 150, 300, 2)])
        output = received(heard(self.rng, shaped(sent), 28), frame)
        self.assertGreater(snr_db(output.data, sent), 25)

    def test_rotation_scrambling_and_pilot(self):
        for points, rotation, scrambling, pilot in [
                (QPSK, 0.125, [1], 0), (BPSK, 0.25, [1], 0), (QAM16, -0.4, [1], 0),
                (QAM16, 0, self.rng.choice([1, 1j, -1, -1j], 700), 0),
                (BPSK, 0, self.rng.choice(PSK8, 160), 0), (QAM16, 0, [1], 0.3),
                (QPSK, 0.1, self.rng.choice(PSK8, 11), 0.2j)]:
            with self.subTest(points=len(points), rotation=rotation, pilot=pilot):
                training = np.sign(TRAINING.real) if points is BPSK else TRAINING
                frame = FrameFormat(training, 700, 4, points, rotation=rotation,
                                    scrambling=scrambling, pilot=pilot)
                sent = self.frames(points, training=training)
                air = (sent * np.resize(scrambling, 700) + pilot).ravel()
                air *= np.exp(2j * np.pi * rotation * np.arange(len(air)))
                output = received(heard(self.rng, shaped(air), 25), frame)
                self.assertGreater(snr_db(output.data, sent), 22)
                assert_allclose(frame_entries(output, "carrier_offset")[1:], 0.002, atol=2e-4)

    def test_alternatives_are_told_apart(self):
        """The last differs from the first in only a few symbols."""
        choices = [TRAINING, sparse_eq.make_training(128, 1, 1)[0],
                   TRAINING * np.where(abs(np.arange(128) - 70) < 5, -1, 1)]
        frame = FrameFormat(TRAINING, 700, 4, QAM16, alternatives=choices[1:])
        order = [1, 1, 0, 2, 0, 2, 2, 1]
        sent = self.frames(QAM16, len(order))
        sent[:, :128] = np.array(choices)[order]
        for gap in 0, 150:
            output = received(heard(self.rng, shaped(np.pad(sent, ((0, 0), (0, gap)))), 25), frame)
            self.assertEqual(frame_entries(output, "alternative"), order)
            self.assertGreater(snr_db(output.data, sent), 21)
        output = run([heard(self.rng, shaped(sent), 25)],
                     [sparse_eq.channel_estimator(frame, sps=2)])
        self.assertEqual(frame_entries(output, "alternative"), order)

    def test_open_frames_end_at_silence_or_the_next_training(self):
        probe = sparse_eq.make_training(16, 1, 2)[0]
        frame = FrameFormat([TrainingRun(TRAINING), TrainingRun(probe, 200, 100, 0)], 0, 4, QPSK)
        payload = self.rng.choice(QPSK, 14000)
        endless = run([payload], [sparse_eq.framer(frame)]).data[0]
        assert_allclose(endless[200:14200].reshape(-1, 100)[:, :16], np.tile(probe, (140, 1)),
                        atol=1e-6)
        bursts = [endless[:14000], endless[:1555], endless[:900]]
        air = np.concatenate([bursts[0], bursts[1], np.zeros(3000), bursts[2]])
        samples = heard(self.rng, shaped(air), 20)
        output = received(samples, frame)
        starts = output.offsets("sparse_eq_frame")
        self.assertEqual(len(starts), 3)
        for soft, sent in zip(np.split(output.data[0], starts[1:]), bursts):
            self.assertTrue(len(sent) - 16 <= len(soft) <= len(sent) + 160, (len(soft), len(sent)))
            self.assert_decodes(soft[:len(sent) - 16], sent[:-16], QPSK)
        np.testing.assert_array_equal(received(samples, frame, items=199).data, output.data)

    def test_antennas_that_train_in_turn(self):
        first, second = sparse_eq.make_training(128, 2)
        runs = [TrainingRun([first, 0 * first]), TrainingRun([0 * second, second], 128)]
        sent = self.rng.choice(QPSK, (2, 4, 900))
        sent[:, :, :256] = np.hstack([run.symbols for run in runs])[:, None]
        samples = [heard(self.rng, shaped(sent[0]) * a + np.roll(shaped(sent[1]), 3) * b, 25)
                   for a, b in [(1, 0.4j), (-0.3, 0.8 + 0.4j)]]
        output = received(samples, FrameFormat(runs, 900, 6, QPSK))
        self.assertGreater(snr_db(output.data, sent), 20)

    def test_the_estimator_refuses_what_it_cannot_take_out(self):
        self.assert_refused("use the receiver", sparse_eq.channel_estimator,
                            FrameFormat(TRAINING, 700, 4, QPSK, pilot=0.1))


class Commands(TestCase):
    def test_every_pulse_at_an_uneven_rate(self):
        for pulse in ("rectangular", "half_sine", "{shape: gaussian, bt: 0.5}",
                      "{shape: gmsk, bt: 0.3}", "{shape: rrc, rolloff: 0.2, width: 2}"):
            with self.subTest(pulse):
                (self.folder / "w.yml").write_text(
                    f"version: 2\nsymbol_rate: 1000\npulse: {pulse}\nconstellation: 4pam\n"
                    "rotation: 0.25\nframe_length: 600\nmax_delay_spread: 10\nsegments:\n"
                    "  - {offset: 127, length: 30, constellation: bpsk}\n"
                    "training:\n  - offset: 0\n    symbols: {length: 127, registers: "
                    "[{polynomial: [7, 1, 0], start: '1111111'}]}\n")
                rate = ["-w", "w.yml", "--sample-rate", "5300"]
                self.process(COMMAND, "transmit", *rate, "--frames", "4", "-o", "air.cf32")
                result, _ = self.process(COMMAND, "equalize", "air.cf32", *rate, "--json")
                self.assertEqual(json.loads(result)["frames"], 4)
                self.assertGreater(json.loads(result)["snr_db"][0], 20)

    def test_a_voiceband_call(self):
        """Training, a four-point rate signal, and 128 points until the line falls silent."""
        path = SOURCE / "examples" / "waveforms" / "voiceband-modem.yml"
        sent = np.concatenate([sparse_eq.make_training(1280)[0], self.rng.choice(QPSK, 64),
                               self.rng.choice(QAM128, 30000)])
        output = received(heard(self.rng, shaped(sent), 35), sparse_eq.load_waveform(path).frame)
        self.assertEqual(output.offsets("sparse_eq_frame"), [0])
        self.assertLess(output.data.shape[1], len(sent) + LEAD)
        self.assert_decodes(output.data[0, 1344:len(sent)], sent[1344:], QAM128)
        self.assert_decodes(output.data[0, :1344], sent[:1344], QPSK)


if __name__ == "__main__":
    gr_unittest.main()
