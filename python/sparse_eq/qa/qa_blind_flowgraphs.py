# SPDX-License-Identifier: GPL-3.0-or-later
"""The blind equalizer in GRC, and waveforms with no training in the commands."""
import json
import sys
from pathlib import Path

import numpy as np
import yaml
from gnuradio import gr, gr_unittest
from scipy.io import wavfile

import qa_grc
import reference
from links import COMMAND, QPSK, TestCase, real_data, replay_radio
from qa_blind import errors, place, snr_db, through_echoes

TUTORIAL = Path(gr.prefix()) / "share/gnuradio/examples/digital/mpsk_stage6.grc"
REPLACED = ["digital_pfb_clock_sync_xxx_0", "digital_linear_equalizer_0",
            "digital_costas_loop_cc_0"]
BITS = 200_000
RECORD_BITS = f"""
import os, sys, time
import numpy as np
from gnuradio import blocks
from PyQt5 import Qt
from mpsk_stage6 import mpsk_stage6

application = Qt.QApplication([])
flowgraph = mpsk_stage6()
flowgraph.set_samp_rate(1e7)
for setting in sys.argv[1:]:
    name, value = setting.split("=")
    getattr(flowgraph, "set_" + name)(float(value))
sinks = [blocks.vector_sink_b(), blocks.vector_sink_b()]
flowgraph.connect(flowgraph.blocks_unpack_k_bits_bb_0_0, sinks[0])
flowgraph.connect(flowgraph.blocks_unpack_k_bits_bb_0, sinks[1])
flowgraph.start()
while min(sink.nitems_read(0) for sink in sinks) < {BITS}:
    time.sleep(0.01)
np.save("bits.npy", [sink.data()[:{BITS}] for sink in sinks])
os._exit(0)
"""


class Flowgraphs(qa_grc.Grc):
    def test_the_example(self):
        self.compile("blind_qpsk")
        ours, stock = self.readings("blind_qpsk")["snr_db"]
        self.assertGreater(ours, max(22, stock + 5))

    def test_it_replaces_three_blocks_of_the_qpsk_tutorial(self):
        if not TUTORIAL.exists():
            self.skipTest("GNU Radio's examples are not installed")
        flowgraph = yaml.safe_load(TUTORIAL.read_text())
        flowgraph["blocks"] = [each for each in flowgraph["blocks"] if each["name"] not in REPLACED]
        flowgraph["blocks"].append({
            "name": "blind", "id": "sparse_eq_blind_equalizer", "states": {"state": "enabled"},
            "parameters": {"constellation": "qpsk", "sps": "sps"}})
        renamed = [["blind" if end in REPLACED else end for end in wire]
                   for wire in flowgraph["connections"]]
        flowgraph["connections"] = [wire for wire in renamed if wire[0] != wire[2]]
        (self.folder / "tutorial.grc").write_text(yaml.safe_dump(flowgraph))
        self.compile("tutorial", folder=self.folder)
        for sliders in [], ["noise_volt=0.2", "freq_offset=0.003", "time_offset=1.0002"]:
            with self.subTest(sliders):
                self.process(sys.executable, "-c", RECORD_BITS, *sliders, env=self.environment)
                sent, received = np.load(self.folder / "bits.npy")
                # The first two bits are a difference from a symbol that was never sent.
                wrong = [np.sum(sent[delay + 2:delay + BITS - 200] != received[2:-200])
                         for delay in range(8)]
                wrong += [np.sum(sent[2:-200] != received[delay + 2:delay + BITS - 200])
                          for delay in range(200)]
                self.assertEqual(min(wrong), 0)


class Commands(TestCase):
    def waveform(self, **keys):
        path = self.folder / "blind.yml"
        path.write_text(yaml.safe_dump({
            "version": 2, "symbol_rate": 1000, "pulse": "none", "constellation": "qpsk",
            "frame_length": 500, "training": [], **keys}))
        return path

    def test_equalize_writes_pieces_of_two_streams(self):
        sent = self.rng.choice(QPSK, (2, 4200))
        samples = through_echoes(sent, reference.random_channel(self.rng, 2, 2, 4), 0.008, 40)
        samples += 0.05 * reference.gaussian(self.rng, *samples.shape)
        files = [self.folder / f"{name}.cf32" for name in "xy"]
        for file, row in zip(files, samples):
            row.astype(np.complex64).tofile(file)
        output, _ = self.command("equalize", *files, "-w", self.waveform(streams=2), "--json",
                                 "--sample-rate", 2000, "-o", self.folder / "out.npy")
        self.assertAlmostEqual(json.loads(output)["carrier_offset_hz"], 8, delta=0.2)
        pieces = np.load(self.folder / "out.npy")
        self.assertEqual(pieces.shape, (8, 2, 500))
        streams = np.hstack(list(pieces))
        self.assertEqual({place(soft, sent)[0] for soft in streams}, {0, 1})
        for soft in streams:
            self.assertGreater(snr_db(errors(soft, sent, QPSK)), 17)

    def test_equalize_finds_nothing_in_noise(self):
        reference.gaussian(self.rng, 40000).astype(np.complex64).tofile(self.folder / "noise.cf32")
        self.command("equalize", self.folder / "noise.cf32", "-w", self.waveform(),
                     "--sample-rate", 2000, status=1)

    def test_receive_from_a_radio(self):
        sent = self.rng.choice(QPSK, (1, 20000))
        samples = through_echoes(sent, np.array([[[1, 0, 0.4j, -0.2]]]), 0.005, sps=4)
        samples += 0.05 * reference.gaussian(self.rng, *samples.shape)
        samples.astype(np.complex64).tofile(self.folder / "heard.cf32")
        waveform = self.waveform(symbol_rate=250000, pulse={"shape": "rrc", "rolloff": 0.35})
        self.process(*replay_radio(), COMMAND, "receive", "-w", waveform, "-f", "915M",
                     "--gain", 10, "--sample-rate", "1M", "--frames", 20, "--duration", 60,
                     "-o", "soft.npy",
                     "--soapy", f"driver=replay,file0={self.folder}/heard.cf32")
        soft = np.load(self.folder / "soft.npy")
        self.assertEqual(soft.shape, (20, 1, 500))
        self.assertGreater(snr_db(errors(soft.ravel(), sent, QPSK)), 20)

    def test_a_satellite_pass(self):
        recording = real_data("lilacsat1.wav")
        waveform = self.waveform(symbol_rate=9600, constellation="bpsk", frame_length=960,
                                 pulse={"shape": "rrc", "rolloff": 0.35})
        self.command("equalize", recording, "-w", waveform, "--carrier", 12300,
                     "-o", self.folder / "out.npy")
        soft = np.load(self.folder / "out.npy")
        rate, audio = wavfile.read(recording)
        self.assertTrue(18.8 < soft.size / 9600 < len(audio) / rate)
        self.assertGreater(snr_db(soft - np.sign(soft.real)), 11.2)


if __name__ == "__main__":
    gr_unittest.main()
