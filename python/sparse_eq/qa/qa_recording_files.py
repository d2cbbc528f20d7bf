# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings as people have them: each gives the clean file's result, or says why not."""
import json
import struct
import tarfile

import numpy as np
import pmt
import soundfile
from gnuradio import blocks, gr, gr_unittest
from numpy.testing import assert_allclose, assert_array_equal

from links import COMMAND, SOURCE, Link, TestCase, tag, time_stamp, write_waveform


class Recordings(TestCase):
    def setUp(self):
        super().setUp()
        self.link = Link(1, n_rx=2)
        self.sent = self.link.frames(4)
        # On the 8-bit grid, so that every format holds exactly the same values.
        self.samples = np.round(self.link.samples(self.sent) * 40).astype(np.complex64) / 128
        self.parts = self.samples[0].view(np.float32)
        self.waveform = write_waveform(self.folder, self.link)
        self.clean = self.equalize(self.write("clean.cf32", self.parts))
        self.assert_decodes(self.clean, self.sent)

    def write(self, name, content):
        (self.folder / name).write_bytes(bytes(content))
        return self.folder / name

    def equalize(self, *words, warning=None):
        _, errors = self.command("equalize", *words, "-w", self.waveform, "-o",
                                 self.folder / "out.npy")
        self.assertRegex(errors, warning or "^$")
        return np.load(self.folder / "out.npy")

    def assert_same(self, *words, warning=None):
        with self.subTest(str(words)):
            assert_array_equal(self.equalize(*words, warning=warning), self.clean)

    def assert_told(self, message, *words):
        self.assertRegex(
            self.command("equalize", *words, "-w", self.waveform, status=2)[1], message)

    def wav(self, name="a.wav", **options):
        is_float = options.get("subtype") in ("FLOAT", "DOUBLE")
        parts = self.parts if is_float else (self.parts * 2 ** 15).astype(np.int16)
        soundfile.write(self.folder / name, parts.reshape(-1, 2), 1000, **options)
        return self.folder / name

    def sigmf(self, data, captures=({"core:sample_start": 0},), **fields):
        self.write("a.sigmf-data", data)
        meta = {
            "global": {
                "core:datatype": "cf32_le", "core:sample_rate": 1000, "core:version": "1.0.0", **{
                    f"core:{name}": value for name, value in fields.items()}}, "captures": captures}
        return self.write("a.sigmf-meta", json.dumps(meta).encode("utf-8-sig"))

    def test_bare_samples(self):
        shorts, small = (self.parts * 2 ** 15).astype("<i2"), (self.parts * 128).astype("i1")
        for names, content in [("a.cfile a.FC32 a.bin", self.parts),
                               ("a.sc16 a.ci16 a.CS16", shorts), ("a.cs8 a.ci8", small)]:
            for name in names.split():
                self.assert_same(self.write(name, content))
        self.assert_same(self.write("a.raw", shorts), "--format", "ci16")
        self.assert_same(self.write("swapped.cf32",
                                    self.parts.reshape(-1, 2)[:, ::-1].copy()), "--swap-iq")
        assert_allclose(self.equalize(self.write("a.cu8", (self.parts * 128 + 128).astype("u1"))),
                        self.clean, atol=0.03)
        for content in (shorts, small):
            self.assert_told("give --format", self.write("a.raw", content))

    def test_audio_files(self):
        for subtype in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"):
            for container in ("WAV", "WAVEX", "RF64"):
                self.assert_same(self.wav("A.WAV", subtype=subtype, format=container))
        self.assert_same(self.wav("a.flac"))

    def test_the_command_takes_a_variable_and_a_channel(self):
        np.savez(self.folder / "a.npz", rx=self.samples[::-1], tx=self.sent)
        self.assert_told("--variable rx or tx", self.folder / "a.npz")
        self.assert_same(self.folder / "a.npz", "--variable", "rx", "--channel", "right")
        output, _ = self.command("equalize", self.wav(), "-w", self.waveform)
        self.assertRegex(output, "a.wav: WAV, PCM_16, 1 antenna.* I and Q, .* 1000 samples/s")

    def test_extra_chunks_and_unfinished_lengths(self):
        whole = self.wav().read_bytes()
        extra = b"auxi" + struct.pack("<I", 5) + b"hello\0"
        self.assert_same(self.write("b.wav", whole[:36] + extra + whole[36:] + extra))
        for riff, data, warning in [(0, 0, "not closed"), (36, 0, "not closed"),
                                    (1036, 1000, "not closed"), (2 ** 32 - 1, 2 ** 32 - 1, None)]:
            self.assert_same(
                self.write(
                    "b.wav", b"RIFF" + struct.pack("<I", riff) + whole[8:40]
                    + struct.pack("<I", data) + whole[44:]), warning=warning)
        long = self.wav(format="RF64").read_bytes()
        self.assert_same(self.write("b.wav", long[:20] + bytes(24) + long[44:]),
                         warning="not closed")

    def test_files_cut_short(self):
        cut_raw = self.write("a.cf32", bytes(self.parts) + b"abc")
        self.assert_same(cut_raw, warning="middle of a sample")
        cut_wav = self.write("b.wav", self.wav().read_bytes()[:-2001])
        self.assert_decodes(self.equalize(cut_wav), self.sent[:3])
        self.assert_told("it is empty", self.write("a.cf32", b""))
        self.assert_told("not a readable audio", self.write("a.wav", b"RIFF1234WAVE"))
        self.assert_told("No such file", self.folder / "absent.cf32")

    def test_standard_input(self):
        for content in (bytes(self.parts), self.wav().read_bytes()):
            self.process(COMMAND, "equalize", "-", "-w", self.waveform, "-o", "out.npy",
                         input=content)
            assert_array_equal(np.load(self.folder / "out.npy"), self.clean)

    def test_several_antennas(self):
        first, second = (self.write(f"{r}.cf32", row) for r, row in enumerate(self.samples))
        self.clean = self.equalize(first, second)
        self.assert_same(first, self.write("long.cf32", np.pad(self.samples[1], (0, 99))),
                         warning="differ in length")
        self.assert_same(self.sigmf(self.samples.T.copy(), num_channels=2))
        soundfile.write(self.folder / "four.wav",
                        self.samples.T.copy().view(np.float32), 1000, "FLOAT")
        self.assert_same(self.folder / "four.wav")
        self.assert_told("differ in sample rate", self.wav(),
                         self.sigmf(self.parts, sample_rate=2000))

    def test_sigmf(self):
        meta = self.sigmf((self.parts * 2 ** 15).astype(">i2"), datatype="ci16_be")
        with tarfile.open(self.folder / "a.sigmf", "w") as archive:
            for path in (meta, meta.with_suffix(".sigmf-data")):
                archive.add(path, f"a/{path.name}")
        for path in (meta, meta.with_suffix(".sigmf-data"), meta.with_suffix(""),
                     self.folder / "a.sigmf"):
            self.assert_same(path)
        data = bytes(self.parts)
        captures = [{
            "core:sample_start": 0, "core:header_bytes": 3,
            "core:datetime": "2026-01-01T00:00:00.000Z"}, {
                "core:sample_start": 900, "core:header_bytes": 2,
                "core:datetime": "2026-01-01T00:00:00.900Z"}]
        self.assert_same(
            self.sigmf(b"abc" + data[:7200] + b"de" + data[7200:] + b"f", captures,
                       trailing_bytes=1))
        self.assert_told("no sample type", self.sigmf(data, datatype="cf33"))
        self.assert_told("same folder", self.sigmf(data, dataset="../clean.cf32"))

    def test_a_frame_across_a_gap_is_left_out(self):
        cut = np.delete(self.samples[0], np.arange(900, 903))
        first = {
            "core:sample_start": 0, "core:frequency": 1e6,
            "core:datetime": "2026-01-01T00:00:00.0000Z"}
        for mark in [{"core:global_index": 903}, {"core:frequency": 2e6}, {
                "core:datetime": "2026-01-01T00:00:00.9030Z"}]:
            soft = self.equalize(self.sigmf(cut, [first, {"core:sample_start": 900, **mark}]))
            self.assert_decodes(soft[..., 8:], self.sent[[0, 2, 3], :, 8:])
        soft = self.equalize(self.gr_metadata(cut, False, [tag(900, "rx_time", time_stamp(0.903))]))
        self.assert_decodes(soft[..., 8:], self.sent[[0, 2, 3], :, 8:])

    def gr_metadata(self, samples, detached, tags=()):
        path = self.folder / f"meta{detached}.dat"
        sink = blocks.file_meta_sink(8, str(path), 1000, 1, blocks.GR_FILE_FLOAT, True, 700,
                                     pmt.to_pmt({"note": "extra"}), detached)
        flowgraph = gr.top_block()
        flowgraph.connect(blocks.vector_source_c(samples.tolist(), False, 1, tags), sink)
        flowgraph.run()
        sink.close()
        return path

    def test_gnu_radio_metadata(self):
        for detached in (False, True):
            self.assert_same(self.gr_metadata(self.samples[0], detached))

    def test_clipping_and_missing_facts(self):
        self.equalize(self.write("a.cs8",
                                 np.clip(self.parts * 400, -128, 127).astype("i1")),
                      warning="clipped in")
        soundfile.write(self.folder / "mono.wav", self.parts, 1000)
        self.assert_told("give --carrier", self.folder / "mono.wav")
        self.assert_told("outside the recording", self.folder / "clean.cf32", "--carrier", "-915M")
        self.waveform = "qpsk"
        self.assert_told("give --sample-rate", self.folder / "clean.cf32")

    def test_results_as_sigmf(self):
        for name in ("out.sigmf-meta", "out.sigmf"):
            self.command("equalize", self.folder / "clean.cf32", "-w", self.waveform, "-o",
                         self.folder / name)
        assert_array_equal(np.fromfile(self.folder / "out.sigmf-data", np.complex64),
                           self.clean.ravel())
        meta = json.loads((self.folder / "out.sigmf-meta").read_text())
        self.assertEqual([(each["core:sample_start"], each["core:sample_count"])
                          for each in meta["annotations"]], [(600 * i, 600) for i in range(4)])
        assert_allclose([each["sparse_eq:time"]
                         for each in meta["annotations"]], 0.052 + 0.6 * np.arange(4), atol=0.003)
        described = (SOURCE / "docs" / "sparse_eq.sigmf-ext.md").read_text()
        example = json.loads(described.split("```")[1].removeprefix("json"))
        self.assertEqual(example["global"]["core:extensions"], meta["global"]["core:extensions"])
        self.assertEqual(set(example["annotations"][0]), set(meta["annotations"][0]))
        with tarfile.open(self.folder / "out.sigmf") as archive:
            self.assertEqual(json.load(archive.extractfile("out/out.sigmf-meta")), meta)


if __name__ == "__main__":
    gr_unittest.main()
