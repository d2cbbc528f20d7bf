# SPDX-License-Identifier: GPL-3.0-or-later
"""Widely linear taps in the equalizer blocks and the receiver."""
import numpy as np
from gnuradio import gr_unittest, sparse_eq
from gnuradio.sparse_eq.waveforms.constellations import unit_points
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from shaped_link import heard, last_design, received, shaped, snr_db
from links import TestCase, constellation, real_data, run
from reference import gaussian, random_channel

BPSK, PAM4, QPSK, QAM16, QAM32 = map(unit_points, ["bpsk", "4pam", "qpsk", "16qam", "32qam"])
TRAINING = sparse_eq.make_training(128)[0]


def convolved(channel, symbols):
    return np.array([sum(np.convolve(x, h)[:len(x)] for x, h in zip(symbols, row))
                     for row in channel])


class Blocks(TestCase):
    def link(self, points, ports):
        real = not points.imag.any()
        channel, image = (random_channel(self.rng, ports + 1, ports, 4) for _ in range(2))
        sent = self.rng.choice(points, (ports, 6000))
        samples = (convolved(channel, sent) + convolved(0.5 * image, sent.conj())
                   + 0.03 * gaussian(self.rng, ports + 1, 6000))
        return sent, samples, dict(channel=channel, noise_variance=0.03 ** 2, num_taps=24,
                                   conjugate_channel=0.5 * image, real_symbols=real)

    def test_the_linear_equalizer_is_the_stated_sum(self):
        for points in PAM4, QAM16:
            _, samples, model = self.link(points, 2)
            design = sparse_eq.design(**model)
            expected = convolved(design.feedforward, samples)
            expected = expected.real if design.real_symbols else expected + convolved(
                design.conjugate_feedforward, samples.conj())
            block = sparse_eq.linear_equalizer(3, 2)
            block.set_taps(design)
            assert_allclose(run(samples, [block]).data[:, :-design.delay],
                            expected[:, design.delay:] / design.gain[:, None], atol=1e-4)

    def test_feedback_keeps_the_designs_promise_on_a_turning_carrier(self):
        for points, ports in (PAM4, 1), (BPSK, 2), (QAM16, 1), (QPSK, 2):
            with self.subTest(points=len(points), ports=ports):
                sent, samples, model = self.link(points, ports)
                design = sparse_eq.design(**model, feedback_span=4)
                outputs = []
                for items in None, 7:
                    block = sparse_eq.decision_feedback_equalizer(constellation(points), ports + 1,
                                                                  ports)
                    block.set_taps(design)
                    outputs.append(run(samples * np.exp(1e-4j * np.arange(6000)), [block],
                                       items=items).data)
                assert_array_equal(*outputs)
                self.assertAlmostEqual(snr_db(outputs[0][:, 2000:-50], sent[:, 2000:-50]),
                                       -10 * np.log10(design.mse.mean()), delta=1)


class Receiver(TestCase):
    def frames(self, points, training=TRAINING):
        sent = self.rng.choice(points, (8, 1500))
        sent[:, :128] = training
        return sent, sparse_eq.FrameFormat(training, 1500, 6, points)

    def test_a_proper_signal_gets_strictly_linear_taps(self):
        for snr, offset in (12, 0), (30, 0), (30, 0.003):
            sent, frame = self.frames(QPSK)
            output = received(heard(self.rng, shaped(sent), snr, offset), frame)
            for _, taps in output.tags("sparse_eq_taps"):
                self.assertIsNone(sparse_eq.design_from_pmt(taps).conjugate_feedforward)

    def test_real_symbols_beat_the_real_part_of_a_strictly_linear_equalizer(self):
        sent, frame = self.frames(PAM4, np.sign(TRAINING.real))
        channel = np.array([0.5, 0.7j, -0.5])
        samples = np.convolve(np.pad(sent.ravel(), 200), channel)
        samples = (samples * np.exp(0.01j * np.arange(len(samples)))
                   + 0.1 * gaussian(self.rng, len(samples)))
        output = received(samples, frame, sps=1)
        strict, wide = (-10 * np.log10(sparse_eq.design(
            channel, 0.01, 64, 4, 0, real_symbols=real).mse[0]) for real in (False, True))
        self.assertFalse(output.data.imag.any())
        self.assertGreater(snr_db(output.data, sent), max(wide - 1, strict + 3 + 1))

    def test_imbalance_at_either_end(self):
        for end, image, offset, points in [
                ("receiver", 0.07j, 0.003, QAM16), ("receiver", -0.05 + 0.04j, 0, QAM32),
                ("transmitter", 0.06 - 0.05j, -0.004, QAM16), ("transmitter", 0.4j, 0.003, QAM32)]:
            with self.subTest(end, image=image):
                sent, frame = self.frames(points)
                clean = heard(np.random.default_rng(1), shaped(sent), 28, offset)
                samples = clean + image * clean.conj() if end == "receiver" else heard(
                    np.random.default_rng(1), shaped(sent + image * sent.conj()), 28, offset)
                got, ideal = (snr_db(received(each, frame).data[:, 1500:], sent[1:])
                              for each in (samples, clean))
                self.assertGreater(got, ideal - (1 if abs(image) < 0.1 else 2.5))

    def test_offset_qpsk_declared_as_qpsk(self):
        sent, frame = self.frames(QPSK)
        for offset, shift in (0, 1), (0.004, -1):
            air = shaped(sent.real) + 1j * np.roll(shaped(sent.imag), shift)
            output = received(heard(self.rng, air, 20, offset), frame)
            self.assertIsNotNone(last_design(output).conjugate_feedforward)
            self.assertGreater(snr_db(output.data, sent), 17)

    def test_radio_over_fibre(self):
        samples, sent = loadmat(real_data("radio-over-fibre.mat"))["dataToSave"].T
        frame = sparse_eq.FrameFormat(sent[:100], len(sent), 12, QAM16)
        soft = received(np.pad(samples, 100), frame, sps=1).data[0, 100:]
        gain = np.vdot(soft, sent[100:]) / np.vdot(soft, soft)
        self.assertGreater(snr_db(gain * soft, sent[100:]), 21.2)


if __name__ == "__main__":
    gr_unittest.main()
