# SPDX-License-Identifier: GPL-3.0-or-later
"""transmit and receive through GNU Radio's real UHD and SoapySDR blocks, on a replay device."""
import json
import signal
import subprocess
import time

import numpy as np
from gnuradio import blocks, gr, gr_unittest
from gnuradio.sparse_eq.flowgraphs.pace import Pace
from gnuradio.sparse_eq.flowgraphs.radios import listed_rate
from gnuradio.sparse_eq.flowgraphs.resampling import Resampling
from scipy.signal import upfirdn

import reference
from links import COMMAND, TestCase, replay_radio


class Radios(TestCase):
    def device(self, driver, stem, channels, more=""):
        files = ",".join(f"file{channel}={self.folder}/{stem}{channel}.cf32"
                         for channel in range(channels))
        return [f"--{driver}", f"{'type=soapy,' * (driver == 'uhd')}driver=replay,{files}{more}"]

    def radio(self, *words, status=0):
        output, errors = self.process(*replay_radio(), COMMAND, words[0], "-f", "915M", "--gain",
                                      10, "--json", *words[1:], status=status)
        return json.loads(output or "null"), errors

    def samples(self, name):
        return np.fromfile(self.folder / f"{name}.cf32", np.complex64)

    def report(self):
        return json.loads((self.folder / "report").read_text())

    def over_the_air(self, channels, noise_variance=1e-4):
        sent = np.array([
            np.fromfile(self.folder / f"sent{t}.cf32", np.complex64) for t in range(channels)])
        samples = reference.through_channel(
            np.pad(sent, [(0, 0), (20000, 0)]),
            reference.random_channel(self.rng, channels, channels, 20), noise_variance,
            rng=self.rng)
        for r, row in enumerate(samples * np.exp(0.01j * np.arange(samples.shape[1])) + 0.02):
            row.astype(np.complex64).tofile(self.folder / f"heard{r}.cf32")

    def test_two_channels_with_an_overflow(self):
        for driver in ("uhd", "soapy"):
            with self.subTest(driver):
                self.radio("transmit", "-w", "qpsk-2x2", "--frames", 30,
                           *self.device(driver, "sent", 2))
                self.over_the_air(2)
                result, errors = self.radio(
                    "receive", "-w", "qpsk-2x2", "--frames", 28, "--duration", 60, "-o", "soft.npy",
                    *self.device(driver, "heard", 2, ",lose_at=105000,lose=3000"))
                self.assertEqual((result["frames"], result["partial_frames"], result["bit_errors"],
                                  result["bits"]), (28, 1, 0, 28 * 1792 * 4))
                self.assertEqual((result["overflows"], result["lost_samples"]), (1, 3000))
                self.assertIn("falling behind the radio: 0.003 s", errors)
                self.assertAlmostEqual(result["carrier_offset_hz"], 1e4 / (2 * np.pi), delta=10)
                self.assertEqual(np.load(self.folder / "soft.npy").shape, (28, 2, 2048))
                self.assertRegex(errors, "frames 28 +SNR .* taps .* BER 0 +overflows")

    def test_all_that_files_get_leaves_the_radios_queue(self):
        # With the gap a frame no longer fills a buffer exactly, so stale samples would show.
        link = ["transmit", "-w", "qpsk-2x2", "--frames", 30, "--gap", 77]
        self.command(*link, "-o", self.folder / "file0.cf32", self.folder / "file1.cf32")
        for driver in ("uhd", "soapy"):
            result, _ = self.radio(*link, *self.device(driver, driver, 2, f",queue={15 << 17}"))
            self.assertEqual(result["frames"], 30)
            for channel in range(2):
                sent, wanted = self.samples(f"{driver}{channel}"), self.samples(f"file{channel}")
                np.testing.assert_array_equal(sent[:len(wanted)], wanted, driver)
                self.assertFalse(sent[len(wanted) + 100:].any())

    def test_ctrl_c_counts_only_frames_on_the_air(self):
        words = [*replay_radio(), COMMAND, "transmit", "-w", "qpsk", "-f", "1G", "--json",
                 *self.device("soapy", "sent", 1, f",queue={15 << 17}")]
        path = self.folder / "sent0.cf32"
        with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None and not (path.exists() and path.stat().st_size > 8e6):
                time.sleep(0.05)
            process.terminate()
            frames = json.loads(process.communicate(timeout=60)[0])["frames"]
        self.assertLessEqual(frames, len(self.samples("sent0")) / (4 * 2048))

    def test_a_setting_that_the_radio_does_not_take(self):
        cases = [("uhd", "", ["-f", "14.1M"], "cannot tune to 14.1 MHz: the nearest is 50 MHz"),
                 ("soapy", ",echo=1", ["-f", "915"], "for MHz write 915M"),
                 ("soapy", ",step=1e5", ["-f", "433.92M"], "the nearest is 433.9 MHz"),
                 ("uhd", "", ["--lo-offset", "20M"], "with this --lo-offset"),
                 ("soapy", "", ["--lo-offset", "1M", "--sample-rate", "1M"], "needs 2337500"),
                 ("uhd", "", ["--clock-source", "extern"], "did you mean 'external'"),
                 ("uhd", "", ["--subdevice", "A:B"], "did not take --subdevice"),
                 ("uhd", ",no_reference=1", ["--clock-source", "external"], "did not lock")]
        for driver, more, flags, words in cases:
            with self.subTest(words):
                _, errors = self.radio("transmit", "-w", "qpsk", "--frames", 1, *flags,
                                       *self.device(driver, "sent", 1, ",report=report" + more),
                                       status=2)
                self.assertIn(words, errors)
                self.assertNotIn("sending", errors)
                self.assertFalse((self.folder / "report").exists(), "a sample was sent")

    def test_settings_reach_the_radio_and_are_read_back(self):
        for driver, rate in [("uhd", 1.2e6), ("soapy", 1.92e6)]:
            with self.subTest(driver):
                device = self.device(driver, "air", 1, ",report=report,rates=3e5:1.2e6:1.92e6:8e6")
                flags = ["-w", "qpsk", "--subdevice", "0:0", "--clock-source", "external",
                         "--antenna", "RX2", "--gain", 99, "--lo-offset", "400k", *device]
                result, errors = self.radio("transmit", "--frames", 12, *flags)
                self.assertEqual(result, {"frames": 12, "frequency": 915e6, "sample_rate": rate,
                                          "gain_db": 76})
                self.assertIn("is 76 dB, not 99", errors)
                report = self.report()
                mixer, subdevice = report.pop("mixer"), report.pop("subdevice")
                if driver == "soapy":  # UHD keeps it from a SoapySDR device
                    self.assertEqual(subdevice, "0:0")
                self.assertEqual(report, {"lo": 915.4e6, "rate": rate, "gain": 76, "antenna": "RX2",
                                          "clock": "external"})
                power = abs(np.fft.fft(self.samples("air0"))) ** 2
                centre = np.average(np.fft.fftfreq(len(power), 1 / rate), weights=power)
                self.assertAlmostEqual(mixer + centre, -400e3, delta=5e3)
                result, _ = self.radio("receive", "--frames", 10, "--duration", 60, *flags)
                self.assertEqual((result["frames"], result["bit_errors"]), (10, 0))

    def test_falling_behind_shows_without_time_stamps(self):
        words = [*replay_radio(), COMMAND, "receive", "-w", "qpsk", "-f", "1G", "--json",
                 "--duration", "60", *self.device("soapy", "heard", 1, ",no_time=1,speed=0.1")]
        with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                              text=True) as process:
            self.assertTrue(any("falling behind" in line for line in process.stderr))
            process.terminate()
            result = json.loads(process.communicate(timeout=60)[0])
        self.assertEqual((result["fell_behind"], result["overflows"]), (True, None))

    def test_the_pulse_shaper_reads_no_stale_sample(self):
        symbols = reference.gaussian(self.rng, 5000)
        for up, down in [(4, 1), (5, 3)]:
            taps = self.rng.normal(size=8 * up)
            source, sink = blocks.vector_source_c(symbols.tolist()), blocks.vector_sink_c()
            source.set_max_noutput_items(1)
            flowgraph = gr.top_block()
            flowgraph.connect(source, Resampling(up, down, taps).block(), sink)
            flowgraph.run()
            wanted = upfirdn(taps, symbols, up)[7 * up::down]
            np.testing.assert_allclose(sink.data()[:8000], wanted[:8000], atol=1e-4)

    def test_ctrl_c_gives_the_bit_error_rate(self):
        self.command("transmit", "-w", "qpsk", "-o", self.folder / "sent0.cf32", "--frames", 40)
        sent = np.fromfile(self.folder / "sent0.cf32", np.complex64)
        (sent + 0.25 * reference.gaussian(self.rng, len(sent))).astype(np.complex64).tofile(
            self.folder / "heard0.cf32")
        words = [*replay_radio(), COMMAND, "receive", "-w", "qpsk", "-f", "1G", "--json",
                 *self.device("uhd", "heard", 1)]
        with subprocess.Popen(
                words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
            for line in process.stderr:
                if "searching" in line and "BER" in line:
                    break
            process.send_signal(signal.SIGINT)
            result = json.loads(process.communicate(timeout=60)[0])
        self.assertEqual(process.returncode, 0)
        # At Es/N0 = 6 dB, Gray-coded QPSK has a bit error rate of Q(2) = 0.0228.
        self.assertAlmostEqual(result["bit_error_rate"], 0.025, delta=0.004)

    def test_nothing_is_sent_without_a_frequency(self):
        _, errors = self.process(*replay_radio(), COMMAND, "transmit", "-w", "qpsk",
                                 *self.device("uhd", "sent", 1), status=2)
        self.assertIn("--frequency", errors)
        self.assertEqual(list(self.folder.iterdir()), [])

    def test_a_missing_radio(self):
        _, errors = self.process(*replay_radio(), COMMAND, "receive", "-w", "qpsk", "-f", "1G",
                                 "--soapy", "driver=absent", status=2)
        self.assertIn("cannot set up the soapy radio", errors)

    def test_a_radio_that_stalls(self):
        for command in ("receive", "transmit"):
            _, errors = self.radio(command, "-w", "qpsk",
                                   *self.device("soapy", "heard", 1, ",stall=1"), status=2)
            self.assertIn("no samples", errors)

    def test_a_radio_whose_stream_cannot_start(self):
        for command in ("receive", "transmit"):
            _, errors = self.process(*replay_radio(), COMMAND, command, "-w", "qpsk", "-f", "1G",
                                     "--soapy", "driver=replay", status=2)
            self.assertIn("did not start", errors)


class WithoutADevice(TestCase):
    def test_the_default_rate_is_one_that_the_radio_lists(self):
        hackrf, n210 = np.arange(1, 21) * 1e6, 100e6 / np.arange(4, 513)
        rtl_sdr = np.r_[225001:300001, 900001:3200001]
        for rates, least, symbol_rate, wanted in [
                (hackrf, 252e3, 2400, 1e6), (hackrf, 1.2e6, 300e3, 3e6), (hackrf, 40e6, 10e6, 20e6),
                (rtl_sdr, 400e3, 100e3, 1e6), (rtl_sdr, 252e3, 2400, 252e3),
                (n210, 1e6, 250e3, 1e6), (n210, 1.08e6, 270e3, 100e6 / 92),
                (np.array([2.5e6, 10e6]), 4e6, 1e6, 10e6)]:
            self.assertEqual(
                listed_rate(lambda rate: rates[np.argmin(abs(rates - rate))], least, symbol_rate),
                wanted)

    def test_pace_against_a_simulated_queue(self):
        """A host that pauses at random feeds a queue, which a slow clock empties."""
        for depth in (100, 5000, 60000):
            pace, queued, on_air = Pace(10_000), 0, 0
            pace.missed = (warnings := []).append
            for step in range(20_000):
                gone = min(queued, 99.99)
                queued, on_air = queued - gone, on_air + gone
                queued = depth if step % 1000 < 900 else queued
                if self.rng.random() < 0.2:
                    pace.update(int(on_air + queued), step / 100)
                    self.assertLessEqual(pace.on_air, on_air + 1)
                    self.assertFalse(pace.stalled)
            self.assertGreater(pace.on_air, on_air - 5000)
            self.assertEqual(bool(warnings), depth < 10_000, "the deepest queue hides each pause")
            self.assertAlmostEqual(pace.lag, 200 - (on_air + queued - depth) / 10_000, delta=1.1)


if __name__ == "__main__":
    gr_unittest.main()
