# SPDX-License-Identifier: GPL-3.0-or-later
"""No file is lost or half written, limits refuse early, and parsers survive damage."""
import io
import json
import logging
import os
import resource
import signal
import subprocess
import sys
import tarfile
from contextlib import ExitStack, redirect_stderr

import numpy as np
import pmt
import soundfile
from gnuradio import blocks, gr, gr_unittest, sparse_eq
from gnuradio.sparse_eq.recordings.opening import open_recordings

from links import (COMMAND, FIXTURES, Link, TestCase, captured_log, post, run, tag, wait_until,
                   write_waveform)

FUZZ_ROUNDS = int(os.environ.get("SPARSE_EQ_FUZZ_ROUNDS", 400))


def limited(**limits):
    def apply():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        for name, value in limits.items():
            resource.setrlimit(getattr(resource, f"RLIMIT_{name}"), (value, value))
    return apply


class Outputs(TestCase):
    def setUp(self):
        super().setUp()
        link = Link(1)
        self.samples = link.samples(link.frames(300)).astype(np.complex64)
        self.recording = self.folder / "in.cf32"
        self.samples.tofile(self.recording)
        self.words = ["equalize", self.recording, "-w", write_waveform(self.folder, link)]

    def contents(self):
        return {path.name: path.read_bytes() for path in self.folder.iterdir()}

    def test_an_output_never_replaces_an_input(self):
        (self.folder / "soft.npy").symlink_to(self.recording)
        os.link(self.words[-1], self.folder / "hard.png")
        np.save(self.folder / "h.npy", [1, 0.5])
        before = self.contents()
        for words in [[*self.words, "-o", self.folder / "soft.npy"],
                      [*self.words, "--plot", self.folder / "hard.png"],
                      ["design", self.folder / "h.npy", "-o", self.folder / "h.npy"]]:
            self.assertIn("is one of the inputs", self.command(*words, status=2)[1])
        self.assertEqual(self.contents(), before)

    def test_a_full_disk_keeps_the_old_file(self):
        for name in ("out.npy", "out.sigmf-data", "out.sigmf", "out.cf32"):
            (self.folder / name).write_text("old")
            before = self.contents()
            words = ["transmit", "-w", "qpsk"] if name == "out.cf32" else self.words
            # GNU Radio's own buffers count as files, so the limit has to be above them.
            _, errors = self.process(COMMAND, *words, "-o", name, status=2,
                                     preexec_fn=limited(FSIZE=1200000))
            self.assertIn("File too large", errors)
            self.assertEqual(self.contents(), before)

    def test_ctrl_c_leaves_nothing(self):
        before = self.contents()
        for stop in (signal.SIGINT, signal.SIGTERM):
            words = [COMMAND, "equalize", "-", *self.words[2:], "-o", self.folder / "out.npy"]
            with subprocess.Popen(
                    words, stdin=subprocess.PIPE, stderr=subprocess.PIPE,
                    preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
                process.stdin.write(self.samples.tobytes())
                wait_until(lambda: any(path.stat().st_size for path in self.folder.glob(".out*")))
                process.send_signal(stop)
                self.assertEqual(process.wait(60), 130)
            self.assertEqual(self.contents(), before)


class Limits(TestCase):
    def test_refusals_under_a_cap_on_memory_and_time(self):
        plain = (FIXTURES / "waveform-v1.yml").read_text().replace("training-v1.csv", "[[1], [1]]")
        laughs = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n"
                                              for i in range(60))
        header = io.BytesIO()
        np.lib.format.write_array_header_1_0(
            header, {"descr": "<c16", "fortran_order": False, "shape": (10 ** 11, )})
        files = [
            ("load_waveform", plain.replace("400", "2000000000"), "frame_length is"),
            ("load_waveform", plain.replace("generate: 64", "generate: 2000000000"), "length is"),
            ("load_waveform", plain.replace("streams: 2", "streams: 9"), "n_tx is 9"),
            ("load_waveform", plain.replace("count: 2",
                                            "count: 2000000000"), "past the frame_length"),
            ("load_waveform", plain.replace("spread: 4", "spread: 100000"), "max_delay_spread is"),
            ("load_waveform", "[" * 10 ** 6, "nests deeper"),
            ("load_waveform", laughs, "more than 1000000 values"),
            ("load_waveform", "#" * 2 ** 25, "larger than 16 MiB"),
            ("load_design", "[" * 10 ** 6, "nests deeper"),
            ("load_channel", "1\n" * 4 * 10 ** 6, "more than"),
            ("load_channel", header.getvalue().decode("latin-1"), "cut short")]
        cases = []
        for number, (load, content, words) in enumerate(files):
            (self.folder / str(number)).write_text(content, "latin-1")
            cases.append((f"{load}('{number}')", words))
        cases += [
            ("design([1], 0.1, 10 ** 9)", "num_taps is"),
            ("design([1], 0.1, 9, 10 ** 9)", "feedback_span is"),
            ("design(np.ones((9, 1, 1)), 0.1, 9)", "at most 8"),
            ("linear_equalizer(10 ** 9)", "n_rx is"),
            ("design(np.ones((8, 8, 16384)), 0.1, 16384)", "too many nonzero taps"),
            ("design([1, 1], 0.1, 16384, method='paper', feedforward_dictionary='eigen')",
             "limit is 4096"),
            ("channel_estimator(FrameFormat(np.ones((8, 65536)), 0, 1000))", "too large a fit")]
        script = (
            "import json, sys, numpy as np\nfrom gnuradio.sparse_eq import *\n"
            "for call in sys.argv[1:]:\n    try:\n        eval(call)\n"
            "    except ValueError as error:\n"
            "        print(json.dumps(str(error)))\n    else:\n        print('null')\n")
        output, _ = self.process(sys.executable, "-c", script, *(call for call, _ in cases),
                                 preexec_fn=limited(AS=2 ** 30, CPU=30))
        for (call, words), line in zip(cases, output.splitlines(), strict=True):
            self.assertIn(words, json.loads(line) or "", call)


class Fuzz(TestCase):
    def mutated(self, data):
        data = bytearray(data)
        words = [
            b"-1", b"0", b"1e999", b"99999999999", b"[]", b"{}", b"null", b"true", b'"',
            b"\xff\xff\xff\xff", b"\0\0\0\0", b"[", b":", b",", b"\n", b"*a", b"nan", b"- ",
            b"[[1]]"]
        for _ in range(self.rng.integers(1, 4)):
            place, kind = self.rng.integers(min(len(data), 700) + 1), self.rng.integers(5)
            word = words[self.rng.integers(len(words))]
            end = place + [0, 1, len(word), self.rng.integers(12), len(data)][kind]
            data[place:end] = [word, self.rng.bytes(1), word, b"", b""][kind]
        return bytes(data)

    def fuzz(self, path, load):
        original, refused = path.read_bytes(), 0
        load(path)
        for _ in range(FUZZ_ROUNDS):
            path.write_bytes(data := self.mutated(original))
            try:
                load(path)
            except ValueError as error:
                refused += 1
                self.assertIn(path.stem, str(error), data[:800])
            except Exception as error:
                self.fail(f"{error!r} on {data[:800]!r}")
        path.write_bytes(original)
        self.assertGreater(refused, 0)

    def test_descriptions(self):
        for name, load in [("training-v1.csv", sparse_eq.load_training),
                           ("waveform-v1.yml", sparse_eq.load_waveform),
                           ("design-v1.json", sparse_eq.load_design)]:
            (self.folder / name).write_bytes((FIXTURES / name).read_bytes())
            self.fuzz(self.folder / name, load)
        np.save(self.folder / "taps.npy", np.ones(20, complex))
        self.fuzz(self.folder / "taps.npy", sparse_eq.load_channel)
        np.savez(self.folder / "taps.npz", h=np.ones(20, complex), fs=1)
        self.fuzz(self.folder / "taps.npz", sparse_eq.load_channel)
        (self.folder / "octave.txt").write_bytes((FIXTURES / "octave.txt").read_bytes())
        self.fuzz(self.folder / "octave.txt", lambda path: sparse_eq.load_channel(path, "thin"))
        (self.folder / "named.csv").write_text(
            "rx,lag,time,gain,phase,note\n-,-,ns,dB,deg,\n"
            "0,0,0,0,0,a\n0,3,1.5,-6,90,b\n1,1,0.5,-3,9,\n")
        self.fuzz(self.folder / "named.csv", sparse_eq.load_channel)

    def test_recordings(self):
        def load(path):
            with ExitStack() as files:
                for _ in open_recordings([str(path)], None, files).chunks:
                    pass

        logging.getLogger("sparse_eq").handlers = [logging.NullHandler()]
        printed = self.enterContext(redirect_stderr(io.StringIO()))
        for container in ("WAV", "RF64"):
            soundfile.write(self.folder / "sound.wav", np.zeros((30, 2)), 1000, format=container)
            self.fuzz(self.folder / "sound.wav", load)
        (self.folder / "pair.sigmf-data").write_bytes(bytes(800))
        head = {"core:datatype": "cf32_le", "core:sample_rate": 10, "core:num_channels": 2,
                "core:offset": 0}
        captures = [{"core:sample_start": 9 * i, "core:header_bytes": 4,
                     "core:datetime": f"2026-01-01T00:00:0{i}.5Z"} for i in range(2)]
        captures.append({"core:sample_start": 30, "core:global_index": 40})
        (self.folder / "pair.sigmf-meta").write_text(
            json.dumps({"global": head, "captures": captures}))
        self.fuzz(self.folder / "pair.sigmf-meta", load)
        (self.folder / "set.sigmf-collection").write_text(
            json.dumps({"collection": {"core:streams": [{"name": "pair"}, ["pair", ""]]}}))
        self.fuzz(self.folder / "set.sigmf-collection", load)
        for name, mode in [("packed.sigmf", "w"), ("packed.sigmf.gz", "w:gz")]:
            with tarfile.open(self.folder / name, mode) as archive:
                for part in ("pair.sigmf-meta", "pair.sigmf-data"):
                    archive.add(self.folder / part, part)
            self.fuzz(self.folder / name, load)
        np.save(self.folder / "rx.npy", np.ones((30, 2), np.int16))
        self.fuzz(self.folder / "rx.npy", load)
        np.savez(self.folder / "rx.npz", rx=np.ones(30, complex), fs=1e6)
        self.fuzz(self.folder / "rx.npz", load)
        block = b"kiwi\12\0\0\0" + bytes(range(10)) + b"data\10\0\0\0" + bytes(range(8))
        soundfile.write(self.folder / "kiwi.wav", np.zeros((0, 2)), 1000)
        (self.folder / "kiwi.wav").write_bytes(
            (self.folder / "kiwi.wav").read_bytes()[:36] + 5 * block)
        self.fuzz(self.folder / "kiwi.wav", load)
        flowgraph = gr.top_block()
        sink = blocks.file_meta_sink(8, str(self.folder / "inline.dat"), 10, max_segment_size=4)
        flowgraph.connect(blocks.vector_source_c([1] * 10), sink)
        flowgraph.run()
        sink.close()
        self.fuzz(self.folder / "inline.dat", load)
        self.assertNotIn("Traceback", printed.getvalue())

    def damaged(self, dictionary):
        fields = pmt.to_python(dictionary)
        name = self.rng.choice(sorted(fields))
        odd = [
            None, True, -1, 0, 2047, -2047, 2 ** 31 - 1, 2 ** 40, 0.5, np.nan, "text", (1, 2), [],
            [[1]], {"a": 1}, 1j]
        if isinstance(fields[name], np.ndarray) and fields[name].size and self.rng.random() < 0.7:
            array = fields[name].copy()
            extremes = [0, -1, 3, 2 ** 30] if array.dtype.kind == "i" else [
                0, -1, 1e-30, 1e25, np.inf, np.nan]
            array[self.rng.integers(array.size)] = self.rng.choice(extremes)
            fields[name] = array[self.rng.integers(2):]
        else:
            fields[name] = odd[self.rng.integers(len(odd))]
        return pmt.to_pmt(fields) if self.rng.random() < 0.95 else pmt.cons(
            pmt.PMT_T, pmt.to_pmt(fields))

    def test_tags_and_messages(self):
        link = Link(1, 2)
        sent = link.frames(1)
        clean = link.samples(sent, lead=300)
        seen = run(clean, link.chain()[:2])
        keys = ["sparse_eq_frame", "sparse_eq_channel", "sparse_eq_taps"]
        good = {key: seen.tags(key)[0][1] for key in keys}
        junk = 20 * FUZZ_ROUNDS + 2100
        tags = [
            tag(20 * i + j, key, self.damaged(good[key])) for i in range(FUZZ_ROUNDS)
            for j, key in enumerate(keys)]
        tags += [tag(junk + seen.offsets(key)[0], key, good[key]) for key in keys[:2]]
        designer, equalizer = link.designer(), link.equalizer(step_size=0.01)
        for _ in range(FUZZ_ROUNDS // 4):
            post(designer, "channel", self.damaged(good["sparse_eq_channel"]))
            post(designer, "settings", self.damaged(pmt.to_pmt({"max_los": 1.0, "max_taps": 5})))
            post(equalizer, "taps", self.damaged(good["sparse_eq_taps"]))
        with captured_log():
            output = run(np.hstack([10 * link.noise(junk), seen.data]), [designer, equalizer], tags)
        self.assert_decodes(output.frames(600)[-1:], sent)


if __name__ == "__main__":
    gr_unittest.main()
