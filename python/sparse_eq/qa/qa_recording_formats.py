# SPDX-License-Identifier: GPL-3.0-or-later
"""Each reader gives back the samples, the rate and the gaps that went into a file."""
import bz2
import gzip
import io
import json
import lzma
import struct
import tarfile
import zipfile
import zlib
from contextlib import ExitStack

import numpy as np
import pmt
import scipy.io
import soundfile
from gnuradio import blocks, gr, gr_unittest
from gnuradio.sparse_eq.recordings.gaps import Stamp, find_gaps
from gnuradio.sparse_eq.recordings.opening import open_recordings
from gnuradio.sparse_eq.recordings.recording import Request
from numpy.testing import assert_allclose

from links import TestCase, tag, time_stamp

RATE = 12000


def chunk(name, body):
    return name + struct.pack("<I", len(body)) + body


class Formats(TestCase):
    def setUp(self):
        super().setUp()
        self.pairs = self.rng.integers(-100, 100, (5000, 2)) / 128
        self.iq = (self.pairs @ [1, 1j]).astype(np.complex64)

    def write(self, name, content):
        (self.folder / name).write_bytes(bytes(content))
        return self.folder / name

    def read(self, path, sample_type=None, **request):
        with ExitStack() as files:
            recording = open_recordings([str(path)], sample_type, files, Request(**request))
            return recording, np.hstack(list(recording.chunks))

    def assert_holds(self, path, samples, rate=None, tolerance=1e-6, **request):
        with self.subTest(path.name, **request):
            recording, read = self.read(path, **request)
            assert_allclose(read, np.atleast_2d(samples), atol=tolerance)
            self.assertEqual((recording.sample_rate, recording.is_real, recording.length),
                             (rate, np.isrealobj(samples), read.shape[1]))

    def test_extensions_of_other_programs(self):
        for names, bits, kind in [("complex16s c8", 8, "i"), ("complex16u uc8", 8, "u"),
                                  ("complex32s c16", 16, "i"), ("complex32u cu16", 16, "u"),
                                  ("cs32 sc32 c32", 32, "i")]:
            parts = ((self.pairs + (kind == "u")) * 2 ** (bits - 1)).astype(f"<{kind}{bits // 8}")
            for name in names.split():
                self.assert_holds(self.write(f"a.{name}", parts), self.iq, tolerance=0.006)
        audio = self.pairs.ravel()
        for name, parts in [("f32", audio.astype("<f4")), ("f64", audio),
                            ("s16", (audio * 32768).astype("<i2")),
                            ("s8", (audio * 128).astype("i1")),
                            ("u8", (audio * 128 + 128).astype("u1"))]:
            self.assert_holds(self.write(f"a.{name}", parts), audio, tolerance=0.006)
        self.assert_holds(self.write("gqrx_20240101_120000_435000000_1800000_fc.raw", self.iq),
                          self.iq, 1.8e6)

    def test_every_container_of_libsndfile(self):
        tone = 0.5 * np.sin(0.7 * np.arange(16000))
        for container in sorted(set(soundfile.available_formats()) - {"RAW", "SD2"}):
            path = self.folder / f"a.{container.lower()}"
            soundfile.write(path, tone, 8000, format=container)
            expected, rate = soundfile.read(path)
            self.assertGreater(np.std(expected), 0.3)
            if container.startswith("MAT"):
                path = path.rename(self.folder / "a.mat")
                self.assertGreater(np.corrcoef(self.read(path)[1][0].real, expected)[0, 1], 0.999)
                continue
            self.assert_holds(path, expected, rate, 1e-4)
            if container != "HTK":  # which has no signature
                self.assert_holds(path.rename(self.folder / "a.cf32"), expected, rate, 1e-4)

    def test_channels_of_a_sound_file(self):
        def wav(*channels):
            soundfile.write(self.folder / "a.wav", np.array(channels).T, RATE, "FLOAT")
            return self.folder / "a.wav"

        left, right = self.pairs.T
        self.assert_holds(wav(left, right), right, RATE, channels=(1,))
        self.assert_holds(wav(left, right, left), [right, left], RATE, channels=(1, 2))
        self.assert_holds(wav(left, left), left, RATE)
        self.assert_holds(wav(left, -0.5 * left), left, RATE, is_on_carrier=True)
        self.assert_holds(wav(0 * left, right), right, RATE, is_on_carrier=True)
        late = np.pad(self.pairs, ((200000, 0), (0, 0)))
        self.assert_holds(wav(*late.T), late @ [1, 1j], RATE)
        with self.assertLogs("sparse_eq", "WARNING"):
            self.assert_holds(wav(left, 0 * left), left + 0j, RATE)
        self.assert_refused("give --channel", self.read, wav(left, right, left))
        self.assert_refused("numbered from 0", self.read, wav(left, right), channels=(2,))

    def test_kiwisdr(self):
        def kiwi(lost_at=None):
            body = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, RATE, 4 * RATE, 4, 16))
            for k in range(0, 5000, 512):
                # The first block has no time yet, and the true rate is not the stated one.
                time = k and 1000 + (k + 512 * (k >= (lost_at or 5000))) / (RATE + 1.1)
                body += chunk(b"kiwi", struct.pack("<BBII", 0, 0, int(time), int(time % 1 * 1e9)))
                body += chunk(b"data", bytes((self.pairs[k:k + 512] * 32768).astype("<i2")))
            return chunk(b"RIFF", b"WAVE" + body)

        self.assert_holds(self.write("a.wav", kiwi()), self.iq, RATE)
        self.assert_holds(self.write("a.wav", kiwi()[:-40]), self.iq[:-10], RATE)
        for lost_at, breaks in [(None, []), (2048, [2048])]:
            self.assertEqual(self.read(self.write("a.wav", kiwi(lost_at)))[0].breaks, breaks)

    def test_sdrangel(self):
        for bits, part in [(16, "<i2"), (24, "<i4")]:
            head = struct.pack("<IQQII", RATE, 435_000_000, 1_700_000_000_000, bits, 0)
            data = bytes((self.pairs * 2 ** (bits - 1)).astype(part))
            for name in ("a.sdriq", "a.cs16"):
                path = self.write(name, head + struct.pack("<I", zlib.crc32(head)) + data)
                self.assert_holds(path, self.iq, RATE)
        self.assert_refused("header is damaged", self.read, self.write("a.sdriq", head + data))

    def test_arrays(self):
        both, times = np.array([self.iq, self.iq[::-1]]), np.arange(len(self.iq)) / RATE
        np.save(self.folder / "a.npy", np.rec.fromarrays(self.pairs.T, names="re,im"))
        self.assert_holds(self.folder / "a.npy", self.iq)
        for array, samples in [(np.c_[times, self.iq], self.iq),
                               (np.c_[times, self.pairs], self.iq),
                               (np.c_[self.iq.real, times].T, self.iq.real),
                               (self.iq.astype(">c16"), self.iq), (self.iq[:, None], self.iq),
                               (both, both), (both.T, both), (self.pairs, self.iq),
                               (self.pairs.T, self.iq), (self.iq.real, self.iq.real)]:
            np.save(self.folder / "a.npy", array)
            self.assert_holds(self.folder / "a.npy", samples)
            scipy.io.savemat(self.folder / "a.mat", {"run": {"rx": array, "Fs": RATE}, "gain": 3})
            self.assert_holds(self.folder / "a.mat", samples, RATE)
            np.savez_compressed(self.folder / "a.npz", rx=array, sample_rate=RATE)
            self.assert_holds(self.folder / "a.npz", samples, RATE)
        scipy.io.savemat(self.folder / "a.mat", {"i": self.iq.real, "q": self.iq.imag})
        self.assert_refused("--variable i or q", self.read, self.folder / "a.mat")
        self.assert_holds(self.folder / "a.mat", self.iq, variable="i,q")
        np.save(self.folder / "a.npy", np.c_[self.iq, np.sign(self.iq.real)])
        self.assert_refused("symbols sent.*--channel", self.read, self.folder / "a.npy")
        self.assert_holds(self.folder / "a.npy", self.iq, channels=(0,))
        np.savetxt(self.folder / "a.dat", self.pairs, header="I Q")
        self.assert_holds(self.folder / "a.dat", self.iq)

    def sigmf_members(self, **recordings):
        meta = json.dumps({"global": {"core:datatype": "cf32_le", "core:sample_rate": RATE}})
        return {f"{name}.sigmf-{part}": content for name, samples in recordings.items()
                for part, content in [("meta", meta.encode()), ("data", samples.tobytes())]}

    def tar(self, members):
        with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
            for name, content in members.items():
                member = tarfile.TarInfo(f"./folder/{name}")
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))
        return packed.getvalue()

    def test_compressed_files_and_archives(self):
        members = {**self.sigmf_members(a=self.iq), "._a.sigmf-meta": b"\0"}
        for suffix, module in [("gz", gzip), ("xz", lzma), ("bz2", bz2)]:
            packed = module.compress(self.tar(members))
            self.assert_holds(self.write(f"a.sigmf.{suffix}", packed), self.iq, RATE)
            self.assert_refused("not a whole archive", self.read,
                                self.write(f"a.sigmf.{suffix}", packed[:-99]))
            small = (self.pairs * 128).astype("i1")
            self.assert_holds(self.write(f"a.cs8.{suffix}", module.compress(bytes(small))), self.iq)
        with zipfile.ZipFile(self.folder / "a.sigmf.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)
        self.assert_holds(self.folder / "a.sigmf.zip", self.iq, RATE)
        path = self.write("a.coco", bz2.compress(self.tar({"x": bytes(self.iq)})))
        self.assert_holds(path, self.iq)

    def test_sigmf_collections(self):
        members = self.sigmf_members(a=self.iq, b=self.iq.conj())
        self.assert_refused("no collection", self.read, self.write("a.sigmf", self.tar(members)))
        for streams in ([{"name": name, "hash": ""} for name in "ba"], [["b", ""], ["a", ""]]):
            collection = {"collection": {"core:streams": streams}}
            members["c.sigmf-collection"] = json.dumps(collection).encode()
            paths = [self.write(name, content) for name, content in members.items()]
            for path in (paths[-1], self.write("c.sigmf", self.tar(members))):
                self.assert_holds(path, [self.iq.conj(), self.iq], RATE)
        self.assert_holds(paths[-1], self.iq, RATE, channels=(1,))

    def test_a_known_signature_is_never_bare_samples(self):
        for start in (b"\x89HDF\r\n\x1a\n", b"\x28\xb5\x2f\xfd", b"\0\0\0\x18ftypM4A ", b"OggS",
                      b"\x89PNG\r\n", b"BLUEEEEI", b"\x1f\x8b\x08\0", b"PK\3\4", b"\x93NUMPY",
                      b"MATLAB 7.3".ljust(124) + b"\0\2IM"):
            for sample_type in (None, "cf32"):
                path = self.write("a.cf32", start.ljust(8) + bytes(self.iq))
                self.assert_refused("a.cf32: it", self.read, path, sample_type)

    def test_bare_samples_are_never_taken_for_text(self):
        for level, middle in [(0, 0), (1, 127), (3, 50), (30, 127), (10, 50), (1, 0)]:
            parts = self.rng.normal(middle, level, 10000).clip(0, 255).astype("u1")
            self.assertEqual(self.read(self.write("a.cu8", parts))[0].kind, "bare cu8")

    def test_tags_in_gnu_radio_metadata_are_no_gaps(self):
        marks = [tag(place, "corr_est", pmt.from_double(1)) for place in (100, 1234, 1300, 3100)]
        stamps = [tag(place, "rx_time", time_stamp(7 + (place + lost) / RATE))
                  for place, lost in [(0, 0), (2500, 0), (2900, 3), (4700, 3)]]
        for detached, (tags, breaks) in zip((False, True) * 2, [(marks, []), (marks, [])] + 2 * [
                (sorted(marks + stamps, key=lambda each: each.offset), [2900])]):
            path = self.folder / f"{detached}.dat"
            sink = blocks.file_meta_sink(8, str(path), RATE, 1, blocks.GR_FILE_FLOAT, True, 700,
                                         pmt.make_dict(), detached)
            flowgraph = gr.top_block()
            flowgraph.connect(blocks.vector_source_c(self.iq, False, 1, tags), sink)
            flowgraph.run()
            sink.close()
            self.assert_holds(path, self.iq, RATE)
            self.assertEqual(self.read(path)[0].breaks, breaks)


class Gaps(TestCase):
    def gaps(self, errors, step=20000):
        return find_gaps([Stamp(step * k, 1_700_000_000, step * k / 1e6 + error)
                          for k, error in enumerate(errors)], 1e6, 1e-9)

    def test_jitter_and_drift_are_no_gaps_but_a_loss_among_them_is(self):
        for jitter in (self.rng.normal, self.rng.uniform, self.rng.exponential):
            for _ in range(50):
                errors = 2e-4 * jitter(size=30) + self.rng.uniform(-2e-6, 2e-6) * np.arange(30)
                self.assertEqual(self.gaps(errors), [])
                self.assertEqual(self.gaps(errors + 0.01 * (np.arange(30) >= 12)), [240000])
        self.assertEqual(self.gaps([0, 2e-4] * 4), [])
        self.assertEqual(self.gaps(5e-5 * np.arange(9), step=10 ** 6), [])

    def test_exact_stamps_show_every_lost_sample(self):
        self.assertEqual(self.gaps([0, 0, 1e-6, 1e-6, 1e-6]), [40000])
        self.assertEqual(self.gaps([0, 0.5, 0.7, 1.9]), [20000, 40000, 60000])

    def test_a_clock_that_stands_still_or_is_set_back(self):
        self.assertEqual(self.gaps([0, -0.02, -0.04, 0]), [])
        self.assertEqual(self.gaps([0, 0, -9, -9, -8.999]), [40000, 80000])


if __name__ == "__main__":
    gr_unittest.main()
