# SPDX-License-Identifier: GPL-3.0-or-later
"""`transmit --send`, `equalize --save` and `receive --save`."""
import json
import os
import select
import subprocess
import time
from unittest import mock

import numpy as np
from gnuradio import channels, gr_unittest

from links import COMMAND, HANG_SECONDS, TestCase, replay_radio, run

ECHOES = np.array([0.7, 0.2j, 0, 0, 0, -0.45 + 0.2j, 0, 0, 0, 0, 0, 0, 0, 0.3j])
LINK = ["-w", "qpsk", "--sample-rate", "500k"]


class SendAndSave(TestCase):
    def setUp(self):
        super().setUp()
        self.sent, self.saved, self.air = (self.folder / name
                                           for name in ("sent", "saved", "air.cf32"))

    def propagate(self, snr_db=20.0):
        """Echoes, 30 ppm and 1 kHz. snr_db is the Es/N0."""
        samples = np.pad(np.fromfile(self.air, np.complex64), 500)
        echoed = np.convolve(samples, ECHOES)
        gain = 4 * np.linalg.norm(samples) / np.linalg.norm(echoed)
        channel = channels.channel_model(np.sqrt(2) * 10 ** (-snr_db / 20), 0.002, 1.00003,
                                         (gain * ECHOES).tolist(), 1)
        run([samples], [channel]).data[0].tofile(self.air)

    def send(self, data, *more):
        self.sent.write_bytes(data)
        return self.command("transmit", *LINK, "--send", self.sent, "-o", self.air, *more)[0]

    def save(self, *more, status=0):
        return self.command("equalize", self.air, *LINK, "--save", self.saved, *more, status=status)

    def test_files_come_back(self):
        for data in b"", b"\0", bytes(3688), self.rng.bytes(3688):
            self.assertIn(f"sent {len(data)} bytes in 1 packets", self.send(data))
            self.propagate()
            self.assertIn(f"received {len(data)} bytes", self.save()[0])
            self.assertEqual(self.saved.read_bytes(), data)
            self.assertEqual(sorted(os.listdir(self.folder)), ["air.cf32", "saved", "sent"])

    def test_at_9_db(self):
        data = self.rng.bytes(100_000)
        self.send(data)
        self.propagate(9)
        result = json.loads(self.save("--json")[0])
        self.assertEqual(self.saved.read_bytes(), data)
        self.assertEqual((result["packets"], result["missing_packets"]), (25, []))
        self.assertLess(result["snr_db"], 9)

    def test_missing_packets(self):
        data = self.rng.bytes(4 * 4096 + 9)
        self.send(data)
        samples = np.fromfile(self.air, np.complex64)
        samples[len(samples) * 3 // 8:][:9000] = 0
        samples[:-3000].tofile(self.air)
        self.propagate()
        self.assertRegex(self.save(status=1)[1], r"missing packets: 1, [34].*saved\.partial")
        self.assertFalse(self.saved.exists())
        self.assertEqual((self.folder / "saved.partial").read_bytes()[:3 * 4096],
                         data[:4096] + bytes(4096) + data[2 * 4096:3 * 4096])

    def test_a_link_is_written_through(self):
        self.send(b"new")
        self.saved.symlink_to(self.sent)
        self.sent.write_bytes(b"old")
        self.save()
        self.assertEqual((self.saved.is_symlink(), self.sent.read_bytes()), (True, b"new"))

    def test_progress_has_one_stage(self):
        self.send(b"few")
        with mock.patch("gnuradio.sparse_eq.progress.report") as report:
            self.save()
        self.assertEqual({call.args[0] for call in report.call_args_list}, {"receiving"})

    def test_samples_go_to_a_pipe(self):
        self.send(self.rng.bytes(300))
        result = subprocess.run([COMMAND, "transmit", *LINK, "--send", self.sent, "-o", "-"],
                                capture_output=True, check=True, timeout=HANG_SECONDS)
        self.assertEqual(result.stdout, self.air.read_bytes())

    def test_pipes(self):
        data = self.rng.bytes(2 * 4096)
        self.process(COMMAND, "transmit", *LINK, "--send", "-", "-o", self.air, input=data)
        self.propagate()
        result = subprocess.run(
            [COMMAND, "equalize", "-", "--format", "cf32", *LINK, "--save", "-"],
            input=self.air.read_bytes(), capture_output=True, check=True, timeout=HANG_SECONDS)
        self.assertEqual(result.stdout, data)

    def test_a_recording_with_no_packets(self):
        self.command("transmit", *LINK, "--frames", 3, "-o", self.air)
        self.assertIn("no packet of a file came", self.save(status=1)[1])
        self.assertEqual(os.listdir(self.folder), ["air.cf32"])

    def test_refusals(self):
        self.send(b"data")
        for words, message in [
                (["equalize", self.air, "--save", self.air], "one of the inputs"),
                (["equalize", self.air, "--save", self.folder], "not a plain file"),
                (["equalize", self.air, "--save", self.folder / "no" / "x"], "no folder"),
                (["equalize", self.air, "--save", self.saved, "-o", "x.npy"], "not for --save"),
                (["equalize", self.air, "--save", "-", "--json"], "standard output"),
                (["transmit", "--send", self.air, "-o", self.air], "one of the inputs"),
                (["transmit", "--send", self.saved, "-o", self.air], "No such file"),
                (["transmit", "--send", self.folder, "-o", self.air], "directory"),
                (["transmit", "--send", self.sent, "--gap", 3, "-o", self.air], "not for --send"),
                (["transmit", "--code", "none", "-o", self.air], "needs --send")]:
            with self.subTest(words):
                self.assertIn(message, self.command(*words, *LINK, status=2)[1])
        self.save()

    def test_a_signal_ends_a_radio_whose_output_nobody_reads(self):
        self.send(bytes(9000), "--constellation", "64qam")
        radio = ["-f", "915M", "--soapy", f"driver=replay,file0={self.air}"]
        with subprocess.Popen([*replay_radio(), COMMAND, "receive", *LINK, *radio, "--save", "-"],
                              stdout=subprocess.PIPE, stderr=subprocess.DEVNULL,
                              pipesize=4096) as process:
            try:
                self.assertTrue(select.select([process.stdout], [], [], HANG_SECONDS)[0])
                time.sleep(0.3)  # for the second piece to meet the full pipe
                process.terminate()
                self.assertEqual(process.wait(HANG_SECONDS), 1)
            finally:
                process.kill()

    def test_through_the_replay_radio(self):
        data = self.rng.bytes(10_000)
        self.sent.write_bytes(data)
        for flag, kind in ("--uhd", "type=soapy,"), ("--soapy", ""):
            with self.subTest(flag):
                radio = [*LINK, "-f", "915M", flag, f"{kind}driver=replay,file0={self.air}"]
                self.process(*replay_radio(), COMMAND, "transmit", *radio, "--send", self.sent)
                self.propagate()
                self.process(*replay_radio(), COMMAND, "receive", *radio, "--save", self.saved)
                self.assertEqual(self.saved.read_bytes(), data)
                self.saved.unlink()
                self.air.unlink()


if __name__ == "__main__":
    gr_unittest.main()
