# SPDX-License-Identifier: GPL-3.0-or-later
"""transmit and receive through GNU Radio's real UHD and SoapySDR blocks, on a replay device."""
import json
import signal
import subprocess

import numpy as np
from gnuradio import blocks, gr, gr_unittest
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
        output, errors = self.process(*replay_radio(), COMMAND, *words, "-f", "915M", "--gain", 10,
                                      "--json", status=status)
        return json.loads(output), errors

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
                # gr-soapy sends no time stamps, so its overflows cannot be counted.
                self.assertEqual(result["overflows"], 1 if driver == "uhd" else None)
                self.assertAlmostEqual(result["carrier_offset_hz"], 1e4 / (2 * np.pi), delta=10)
                self.assertEqual(np.load(self.folder / "soft.npy").shape, (28, 2, 2048))
                self.assertRegex(errors, "frames 28 +SNR .* taps .* BER 0 +overflows")

    def test_two_channels_send_what_files_get(self):
        # With the gap a frame no longer fills a buffer exactly, so stale samples would show.
        link = ["transmit", "-w", "qpsk-2x2", "--frames", 10, "--gap", 77]
        self.command(*link, "-o", self.folder / "file0.cf32", self.folder / "file1.cf32")
        for driver in ("uhd", "soapy"):
            self.radio(*link, *self.device(driver, driver, 2))
            for channel in range(2):
                sent, wanted = (np.fromfile(self.folder / f"{stem}{channel}.cf32", np.complex64)
                                for stem in (driver, "file"))
                np.testing.assert_array_equal(sent, wanted, driver)

    def test_the_pulse_shaper_reads_no_stale_sample(self):
        symbols = reference.gaussian(self.rng, 5000)
        for up, down in [(4, 1), (5, 3)]:
            taps = self.rng.normal(size=8 * up)
            source, sink = blocks.vector_source_c(symbols.tolist()), blocks.vector_sink_c()
            source.set_max_noutput_items(1)
            flowgraph = gr.top_block()
            flowgraph.connect(source, Resampling(up, down, 2, taps).block(), sink)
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

    def test_a_radio_that_never_delivers(self):
        _, errors = self.process(*replay_radio(), COMMAND, "receive", "-w", "qpsk", "-f", "1G",
                                 *self.device("soapy", "heard", 1, ",stall=1"), status=2)
        self.assertIn("no samples", errors)

    def test_a_radio_whose_stream_cannot_start(self):
        for command in ("receive", "transmit"):
            _, errors = self.process(*replay_radio(), COMMAND, command, "-w", "qpsk", "-f", "1G",
                                     "--soapy", "driver=replay", status=2)
            self.assertIn("did not start", errors)


if __name__ == "__main__":
    gr_unittest.main()
