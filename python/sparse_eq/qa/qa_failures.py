# SPDX-License-Identifier: GPL-3.0-or-later
"""sparse-eq equalize names what is wrong, and its advice works."""
import json
import re

import numpy as np
import scipy.signal
import soundfile
from gnuradio import gr_unittest, sparse_eq
from gnuradio.sparse_eq.waveforms.constellations import unit_points
from gnuradio.sparse_eq.waveforms.pulses import root_raised_cosine

import reference
from links import TestCase, real_data

RATE, LENGTH, KNOWN = 8000, 600, 128


class Failures(TestCase):
    def waveform(self, constellation="qpsk", spread=6, symbols=f"{{generate: {KNOWN}}}"):
        path = self.folder / "link.yml"
        path.write_text(
            f"version: 1\nsymbol_rate: 1000\npulse: {{shape: rrc, rolloff: 0.35}}\n"
            f"constellation: {constellation}\nframe_length: {LENGTH}\nmax_delay_spread: {spread}\n"
            f"training: [{{offset: 0, symbols: {symbols}}}]\n")
        return path

    def frames(self, constellation="qpsk", count=12):
        sent = self.rng.choice(unit_points(constellation), (count, LENGTH))
        sent[:, :KNOWN] = sparse_eq.make_training(KNOWN)
        return sent

    def heard(self, sent, carrier=0, snr_db=28, echo=19, lead=300):
        pulse = root_raised_cosine(np.arange(-64, 65) / 8, 0.35) / 8 ** 0.5
        samples = scipy.signal.upfirdn(pulse, np.pad(sent.ravel(), (lead, 300)), 8)
        samples = 0.9 * samples + (0.2 - 0.4j) * np.roll(samples, echo)
        samples *= np.exp(2j * np.pi * carrier / RATE * np.arange(len(samples)))
        return samples + reference.gaussian(self.rng, len(samples)) * 10 ** (-snr_db / 20)

    def equalize(self, samples, waveform, *words, status=0):
        path, output = self.folder / "heard.wav", self.folder / "soft.npy"
        parts = np.c_[samples.real, samples.imag] if np.iscomplexobj(samples) else samples
        soundfile.write(path, parts, RATE, "FLOAT")
        output.unlink(missing_ok=True)
        report, errors = self.command("equalize", path, "-w", waveform, "-o", output, "--json",
                                      *words, status=status)
        self.assertEqual(output.exists(), status == 0)
        return errors if status else (np.load(output)[:, 0], json.loads(report))

    def assert_payload(self, soft, sent):
        self.assert_decodes(soft[:, KNOWN:], sent[:, KNOWN:], unit_points("16qam"))


class Causes(Failures):
    def test_following_the_advice_on_carrier_and_sideband(self):
        for is_real, mirrored, carrier, given in [
                (False, True, 0, 0), (False, True, 1500, 1500), (False, True, -900, 900),
                (False, False, 140, 0), (False, False, -2730, 0), (False, False, 2000, -2000),
                (True, True, 1800, 1800), (True, False, 1800, 1000), (True, True, 2400, 1500)]:
            with self.subTest(is_real=is_real, mirrored=mirrored, carrier=carrier, given=given):
                sent = self.frames()
                samples = self.heard(sent.conj() if mirrored else sent, carrier)
                samples = samples.real if is_real else samples
                errors = self.equalize(samples, self.waveform(), "--carrier", given, status=1)
                self.assertEqual("mirrored" in errors, mirrored, errors)
                advised = re.findall(r"give --carrier (-?[\d.]*\d)", errors) or [given]
                soft, _ = self.equalize(samples, self.waveform(), "--carrier", advised[0],
                                        *["--swap-iq"] * mirrored)
                self.assert_decodes(soft, sent)

    def test_a_needless_swap(self):
        self.assertIn("leave out --swap-iq", self.equalize(self.heard(self.frames()),
                                                           self.waveform(), "--swap-iq", status=1))

    def test_a_signal_late_in_the_recording(self):
        samples = self.heard(self.frames(count=3), 1200, lead=60000)
        self.assertIn("give --carrier 1200", self.equalize(samples, self.waveform(), status=1))

    def test_another_constellation(self):
        for true, given in [("qpsk", "16qam"), ("16qam", "qpsk"), ("8psk", "qpsk"),
                            ("qpsk", "bpsk"), ("bpsk", "qpsk"), ("16qam", "64qam"),
                            ("64qam", "16qam"), ("16qam", "8psk")]:
            with self.subTest(true=true, given=given):
                samples = self.heard(self.frames(true), snr_db=32)
                self.assertIn(f"constellation: {true}",
                              self.equalize(samples, self.waveform(given), status=1))

    def test_echoes_that_outlast_the_window(self):
        """Either the receiver finds them by itself, or the command says so."""
        sent = self.frames("16qam")
        samples = self.heard(sent, echo=8 * 25)
        try:
            soft, _ = self.equalize(samples, self.waveform("16qam", 4))
        except AssertionError:
            errors = self.equalize(samples, self.waveform("16qam", 4), status=1)
            spread = re.findall(r"max_delay_spread: (\d+)", errors)[0]
            soft, _ = self.equalize(samples, self.waveform("16qam", spread))
        self.assert_payload(soft[-6:], sent[-6:])

    def test_the_lower_sideband_of_a_real_training(self):
        audio, rate = soundfile.read(real_data("stanag4285.wav"), 30000)
        analytic = scipy.signal.hilbert(audio - audio.mean())
        turns = np.exp(2j * np.pi * 3600 / rate * np.arange(len(audio)))
        soundfile.write(self.folder / "lsb.wav", (analytic.conj() * turns).real / 2, rate)
        for waveform in ("stanag4285", real_data("stanag4285.yml")):
            words = ["equalize", self.folder / "lsb.wav", "-w", waveform, "--carrier", 1800]
            self.assertRegex(self.command(*words, status=1)[1], r"mirrored.*add --swap-iq\.")
            report = json.loads(self.command(*words, "--swap-iq", "--json")[0])
            self.assertGreater(report["snr_db"][0], 27)
            self.assertFalse(report["may_be_mirrored"])

    def test_garbage_with_no_known_cause_is_refused(self):
        sent = self.frames("16qam")
        noisy = sent.copy()
        noisy[:, KNOWN:] += reference.gaussian(self.rng, 12, LENGTH - KNOWN) * 2
        for samples, words in [(self.heard(noisy), []), (self.heard(sent, snr_db=3), []),
                               (self.heard(sent), ["--sample-rate", 1.06 * RATE])]:
            self.equalize(samples, self.waveform("16qam"), *words, status=1)


class NoFalseAlarms(Failures):
    def test_noisy_links_are_kept_at_their_true_snr(self):
        for name, snr_db in [("bpsk", 4), ("qpsk", 8), ("8psk", 14), ("16qam", 15), ("64qam", 21)]:
            with self.subTest(name):
                sent = self.frames(name)
                soft, report = self.equalize(self.heard(sent, snr_db=snr_db), self.waveform(name))
                self.assertEqual(len(soft), len(sent))
                self.assertAlmostEqual(report["snr_db"][0],
                                       -10 * np.log10(np.mean(abs(soft - sent) ** 2)), delta=1.5)

    def test_a_payload_on_few_points(self):
        sent = self.frames("16qam")
        sent[:, KNOWN:] = self.rng.choice(unit_points("16qam")[:6], (12, LENGTH - KNOWN))
        soft, _ = self.equalize(self.heard(sent), self.waveform("16qam"))
        self.assert_payload(soft, sent)

    def test_a_training_that_hides_a_mirror_is_reported(self):
        known = self.rng.choice([1, -1], KNOWN)
        for name, may_be in [("qpsk", True), ("bpsk", False)]:
            sent = self.frames(name)
            sent[:, :KNOWN] = known
            _, report = self.equalize(self.heard(sent), self.waveform(name, symbols=known.tolist()))
            self.assertEqual(report["may_be_mirrored"], may_be)

    def test_a_frame_whose_transmitter_stopped_is_not_written(self):
        sent = self.frames("16qam", 5)
        sent[-1, 250:] = 0
        soft, _ = self.equalize(self.heard(sent), self.waveform("16qam"))
        self.assert_payload(soft, sent[:-1])


if __name__ == "__main__":
    gr_unittest.main()
