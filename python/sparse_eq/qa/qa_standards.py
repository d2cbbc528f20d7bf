# SPDX-License-Identifier: GPL-3.0-or-later
"""GSM, ATSC and DVB-S2, from a recording and from GNU Radio's own transmitters."""
import json

import numpy as np
from gnuradio import blocks, digital, gr_unittest, sparse_eq
from scipy import io, signal

import television
from shaped_link import frame_entries, heard, received, shaped, snr_db
from links import COMMAND, SOURCE, TestCase, real_data, run
from reference import gaussian


class Gsm(TestCase):
    def test_the_recording(self):
        self.process(COMMAND, "equalize", real_data("gsm.cfile"), "-w", "gsm", "--sample-rate",
                     "500k", "-o", "soft.sigmf-meta")
        notes = json.loads((self.folder / "soft.sigmf-meta").read_text())["annotations"]
        bursts = np.fromfile(self.folder / "soft.sigmf-data", np.complex64).reshape(-1, 148)
        withheld = np.load(real_data("gsm.withheld.npz"))
        misses = abs(withheld["seconds"][:, None] - [note["sparse_eq:time"] for note in notes])
        self.assertLess(misses.min(1).max(), 20e-6)
        soft = bursts[misses.argmin(1)][:, withheld["positions"]].real
        np.testing.assert_array_equal(np.sign(soft), withheld["symbols"])
        gain = np.sum(soft * withheld["symbols"]) / np.sum(soft ** 2)
        self.assertGreater(snr_db(gain * soft, withheld["symbols"]), 17.6)

    def test_a_cell_with_each_training_sequence(self):
        """Some sequences are shifts of others but for their ends, which the data can mimic."""
        waveform, right = sparse_eq.load_waveform("gsm"), 0
        for number, runs in enumerate([waveform.frame.training, *waveform.frame.alternatives]):
            sent = self.rng.choice([1, -1], (10, 156))
            sent[2:8, :3] = sent[2:8, 145:] = 1
            sent[2:8, 61:87] = runs[1].symbols[0].real
            bits = (sent.ravel()[1:] == sent.ravel()[:-1]).astype(int)
            samples = television.through(blocks.vector_source_b(bits.tolist()),
                                         [digital.gmsk_mod(4, 0.3, do_unpack=False)],
                                         blocks.vector_sink_c())
            samples = np.convolve(samples, [1, 0, 0, 0, 0, 0.5j])
            samples *= np.exp(0.05j * np.arange(len(samples)))
            output = run([samples + 0.1 * gaussian(self.rng, len(samples))],
                         [sparse_eq.front_end(waveform, 4 * waveform.symbol_rate),
                          sparse_eq.receiver(waveform.frame, 1, 2,
                                             max_carrier_offset=waveform.max_carrier_offset)])
            is_named = np.equal(frame_entries(output, "alternative"), number)
            bursts = np.sign(output.data.real).reshape(-1, 148)[is_named]
            right += sum((sent[2:8, :148] == burst).all(1).any() for burst in bursts)
        self.assertGreaterEqual(right, 45)


class Television(TestCase):
    def test_atsc_through_echoes(self):
        waveform = sparse_eq.load_waveform("atsc")
        packets = television.transport_packets(self.rng, 5 * television.PACKETS_IN_A_FIELD)
        sent = television.atsc_samples(packets)
        for profile, ppm, hertz in ("brazil-a", 20, -10e3), ("brazil-b", -20, 10e3):
            with self.subTest(profile):
                samples = television.broadcast(self.rng, sent, profile, 28, ppm, hertz)
                stream, output = television.atsc_through_receiver(samples, waveform)
                found = television.packets_found(stream, packets)
                self.assertTrue(found[312:-100].all(), found.reshape(5, -1).sum(1))
                self.assertEqual(frame_entries(output, "alternative"), [0, 1, 0, 1, 0])

    def test_dvb_s2_through_a_measured_channel(self):
        """At 100 kBd its echoes last 40 symbols, which the header alone cannot measure."""
        measured = io.loadmat(real_data("ultrasound-surface.mat"), simplify_cells=True)
        taps = measured["FIR1"]["h"][0]
        echoes = signal.resample_poly(taps * np.exp(-0.48j * np.pi * np.arange(len(taps))), 1, 25)
        echoes = np.roll(echoes, 8 - abs(echoes).argmax())
        for order, name in (8, "8psk"), (16, "16apsk"):
            with self.subTest(name):
                frame = sparse_eq.load_waveform(
                    SOURCE / "examples" / "waveforms" / f"dvb-s2-{name}.yml").frame
                sent, payload = television.dvb_s2_symbols(self.rng, order, 3)
                level = np.std(np.convolve(shaped(sent), echoes / np.linalg.norm(echoes)))
                level *= 2 ** 0.5
                samples = heard(self.rng, shaped(sent) / level, 25, 0.001, echoes)
                soft = received(samples, frame).data.reshape(-1, frame.frame_length)
                self.assert_decodes(np.delete(soft, frame.known_positions, 1).ravel(), payload,
                                    frame.constellation)


if __name__ == "__main__":
    gr_unittest.main()
