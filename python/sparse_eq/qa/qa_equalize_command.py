# SPDX-License-Identifier: GPL-3.0-or-later
"""sparse-eq equalize on real recordings, and against the equalizer that knows the channel."""
import json

import numpy as np
import scipy.signal
import soundfile
import yaml
from gnuradio import gr_unittest, sparse_eq
from gnuradio.sparse_eq.waveforms.pulses import root_raised_cosine

import reference
from links import QPSK, Link, TestCase, real_data, run, write_waveform


def withheld(name):
    places, symbols = [], []
    for piece in yaml.safe_load(real_data(f"{name}.withheld.yml").read_text())["training"]:
        for copy in range(piece.get("count", 1)):
            places += list(piece["offset"] + copy * piece.get("period", 0)
                           + np.arange(len(piece["symbols"])))
            symbols += map(complex, piece["symbols"])
    return places, np.array(symbols)


class Equalize(TestCase):
    def equalize(self, *words):
        report = json.loads(
            self.command("equalize", *words, "-o", self.folder / "out.npy", "--json")[0])
        soft = np.load(self.folder / "out.npy")
        self.assertEqual((soft.dtype, len(soft)), (np.complex64, report["frames"]))
        return soft, report

    def antennas(self, samples):
        paths = [self.folder / f"antenna{r}.cf32" for r in range(len(samples))]
        for path, row in zip(paths, samples):
            row.astype(np.complex64).tofile(path)
        return paths


class RealRecordings(Equalize):
    def score(self, name, carrier, points):
        words = [real_data(f"{name}.wav"), "--carrier", carrier, "--waveform"]
        soft, _ = self.equalize(*words, real_data(f"{name}.yml"))
        np.testing.assert_array_equal(self.equalize(*words, real_data(f"{name}.yml"))[0], soft)
        self.assertEqual(len(self.equalize(*words, name, "--plot")[0]), len(soft))
        self.assertGreater((self.folder / "out.png").stat().st_size, 20000)
        places, symbols = withheld(name)
        probes, symbols = soft[:, 0, places], np.tile(symbols, (len(soft), 1))
        self.assert_decodes(probes, symbols, points)
        print(f"{name}: {len(soft)} frames, {reference.snr_db(probes, symbols):.2f} dB")
        return len(soft), reference.snr_db(probes, symbols)

    def test_stanag_4285(self):
        frames, snr_db = self.score("stanag4285", 1800, np.exp(0.25j * np.pi * np.arange(8)))
        self.assertGreaterEqual(frames, 91)
        self.assertGreaterEqual(snr_db, 27)

    def test_hfdl(self):
        frames, snr_db = self.score("hfdl", 1440, np.array([1, -1]))
        self.assertEqual(frames, 1)
        self.assertGreaterEqual(snr_db, 9.2)

    def test_built_in_waveforms_hold_all_the_known_symbols(self):
        for name in ("stanag4285", "hfdl"):
            sent = [
                run([np.zeros(4000)],
                    [sparse_eq.framer(sparse_eq.load_waveform(source).frame)]).data[0]
                for source in (name, real_data(f"{name}.yml"))]
            given = sparse_eq.load_waveform(real_data(f"{name}.yml")).frame.known_positions
            places, symbols = withheld(name)
            np.testing.assert_allclose(sent[0][[*given, *places]], [*sent[1][given], *symbols],
                                       atol=1e-5)


class Simulated(Equalize):
    def test_within_1_db_of_the_known_channel_dfe(self):
        for ports in (1, 2):
            shortfalls = []
            for seed in range(30):
                link = Link(seed, ports, snr_db=20, training=256, length=2048, taps=9)
                link.training = link.rng.choice(QPSK, (ports, 256))
                sent = link.frames(1 + seed % 3)
                samples = link.samples(sent, gap=seed % 2 * 300, lead=seed % 5 * 40, tail=8)
                soft, _ = self.equalize(*self.antennas(samples), "-w",
                                        write_waveform(self.folder, link))
                self.assertEqual(soft.shape, sent.shape)
                best = reference.Problem(link.channel, 0.01, 80, 8, 79)
                shortfalls += [
                    -10 * np.log10(best.least_mse(t))
                    - reference.snr_db(soft[:, t, 256:], sent[:, t, 256:]) for t in range(ports)]
            print(f"{ports}x{ports}: {np.mean(shortfalls):.2f} dB short on average, "
                  f"{max(shortfalls):.2f} at worst")
            self.assertLess(np.mean(shortfalls), 1)

    def test_only_whole_frames(self):
        link = Link(1)
        sent = link.frames(4)
        samples = link.samples(sent, lead=0, tail=0)
        for start, end, whole in [(0, 2400, [0, 1, 2, 3]), (20, 2400, [1, 2, 3]), (300, 2390, [
                1, 2])]:
            soft, _ = self.equalize(*self.antennas(samples[:, start:end]), "-w",
                                    write_waveform(self.folder, link))
            self.assert_decodes(soft[..., 8:-8], sent[whole, :, 8:-8])

    def test_hfdl_bursts_with_strong_fading_echoes(self):
        """Audio with prekey tones, and a carrier, level and channel of its own for each burst."""
        frame = sparse_eq.load_waveform("hfdl").frame
        places = np.setdiff1d(np.arange(3771), frame.known_positions)
        payloads, audio = self.rng.choice([1, -1], (6, len(places))), []
        for seed, payload in enumerate(payloads):
            symbols = np.concatenate([
                np.zeros(900),
                np.ones(448),
                run([payload], [sparse_eq.framer(frame)]).data[0],
                np.zeros(30)])
            paths = np.zeros(30)
            paths[[0, 9 + 4 * seed]] = 1, 10 ** (-2 / 20)
            burst = run([symbols], [
                sparse_eq.mimo_channel(paths, sps=7, seed=seed, carrier_offset=self.rng.uniform(
                    -0.02, 0.02), clock_offset_ppm=60,
                                       doppler_spread=0.5 / 1800, pulse=root_raised_cosine(
                                           np.arange(-56, 57) / 7, 0.31))]).data[0]
            audio.append(burst / np.std(burst) * self.rng.uniform(0.5, 2))
        audio = np.concatenate(audio)
        audio = (audio * np.exp(2j * np.pi * 1440 / 12600 * np.arange(len(audio)))).real
        audio = scipy.signal.resample_poly(audio + 0.15 * self.rng.standard_normal(len(audio)), 20,
                                           21)
        soundfile.write(self.folder / "bursts.wav", np.clip(0.3 * audio, -1, 1), 12000)
        soft, _ = self.equalize(self.folder / "bursts.wav", "-w", "hfdl", "--carrier", 1440)
        self.assertEqual(len(soft), 6)
        self.assertLess(np.mean(np.sign(soft[:, 0, places].real) != payloads), 1e-3)

    def test_transmit_files_at_any_rate(self):
        for name, rate in [("16qam-2x2", "1M"), ("qpsk", "441k"), ("16qam", "2.048e6")]:
            paths = [self.folder / f"{t}.cf32" for t in range(1 + name.endswith("2x2"))]
            self.command("transmit", "-w", name, "-o", *paths, "--sample-rate", rate, "--frames", 3)
            self.assertAlmostEqual(np.std(np.fromfile(paths[0], np.complex64)), 0.25, delta=0.01)
            soft, report = self.equalize(*paths, "-w", name, "--sample-rate", rate)
            self.assertEqual(soft.shape, (3, len(paths), 2048))
            self.assertGreater(min(report["snr_db"]), 40)

    def test_nothing_found(self):
        link = Link(1)
        _, errors = self.command("equalize", *self.antennas(link.noise(5000)), "-w",
                                 write_waveform(self.folder, link), "-o", self.folder / "out.npy",
                                 status=1)
        self.assertRegex(errors, "(?s)no frame found.*Searched: 5 s.*Check:.*--swap-iq")
        self.assertEqual(sorted(path.name
                                for path in self.folder.iterdir()), ["antenna0.cf32", "link.yml"])


class OtherCommands(TestCase):
    def test_demo(self):
        result = json.loads(self.command("demo", "-o", self.folder / "demo.png", "--json")[0])
        self.assertGreater(result["no equalizer"]["symbol_error_rate"], 0.3)
        self.assertLess(result["sparse"]["symbol_error_rate"], 1e-3)
        self.assertAlmostEqual(result["sparse"]["snr_db"], result["dense"]["snr_db"], delta=0.3)
        self.assertLess(result["sparse"]["active_taps"], result["dense"]["active_taps"] / 3)
        self.assertTrue((self.folder / "demo.png").read_bytes().startswith(b"\x89PNG"))

    def test_design_is_the_librarys(self):
        name = self.folder / "$\\oops{ <b>.npy"
        np.save(name, channel := reference.random_channel(self.rng, 2, 2))
        table, _ = self.command("design", name, "--noise-variance", 0.01, "--num-taps", 30,
                                "--feedback-span", 8, "--max-taps", 9, "-o", self.folder / "d.json",
                                "--plot", self.folder / "d.svg")
        self.assertIn("MISSED", table)
        self.assertIn("$\\oops{", (self.folder / "d.svg").read_text())
        self.assert_same_design(sparse_eq.load_design(self.folder / "d.json"),
                                sparse_eq.design(channel, 0.01, 30, 8, max_taps=9))

    def test_profiles_have_their_listed_paths(self):
        power = abs(sparse_eq.channel_profile("Brazil B", symbol_rate=1e7).ravel()) ** 2
        self.assertEqual(list(np.flatnonzero(power)), [0, 3, 35, 44, 95, 127])
        np.testing.assert_allclose(10 * np.log10(power[power > 0] / power[0]),
                                   [0, -12, -4, -7, -15, -22], atol=1e-6)
        self.assertIn("did you mean 'brazil-b'", self.command("design", "brasil-b", status=2)[1])


if __name__ == "__main__":
    gr_unittest.main()
