# SPDX-License-Identifier: GPL-3.0-or-later
"""Flowgraphs and signals for the tests."""
import contextlib
import io
import os
import subprocess
import tempfile
import threading
import time
import unittest
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, digital, gr, gr_unittest, sparse_eq
from gnuradio.sparse_eq.commands.main import main

import reference

QPSK = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / np.sqrt(2)
QAM16 = (np.array([-3, -1, 1, 3])[:, None] + 1j * np.array([-3, -1, 1, 3])).ravel() / np.sqrt(10)
SOURCE = Path(__file__).resolve().parents[3]
BUILD = Path(os.environ.get("SPARSE_EQ_BUILD", SOURCE / "build"))
COMMAND = BUILD / "apps" / "sparse-eq"
FIXTURES = Path(__file__).resolve().parent / "fixtures"
HANG_SECONDS = int(os.environ.get("SPARSE_EQ_HANG_SECONDS", 300))
SETTLING = 8  # training symbols that hear echoes of an unknown past, when a link is joined midway


def real_data(name):
    if "SPARSE_EQ_TEST_DATA" not in os.environ:
        raise unittest.SkipTest("SPARSE_EQ_TEST_DATA does not name the folder of real recordings")
    return Path(os.environ["SPARSE_EQ_TEST_DATA"]) / name


def constellation(points):
    return digital.constellation_calcdist(list(points), [], 1, 1).base()


def tag(offset, key, value=pmt.PMT_T):
    return gr.tag_utils.python_to_tag((int(offset), pmt.intern(key), value, pmt.PMT_NIL))


def time_stamp(seconds):
    return pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(seconds % 1))


class Output:
    def __init__(self, sinks):
        rows = [sink.data() for sink in sinks]
        self.data = np.array([row[:min(map(len, rows))] for row in rows], np.complex64)
        self.all_tags = [sink.tags() for sink in sinks]

    def tags(self, key, port=0):
        return [(each.offset, each.value) for each in self.all_tags[port] if str(each.key) == key]

    def offsets(self, key, port=0):
        return [offset for offset, _ in self.tags(key, port)]

    def frames(self, length):
        """[frames, n_tx, length], from each frame tag on."""
        starts = [start for start in self.offsets("sparse_eq_frame")
                  if start + length <= self.data.shape[1]]
        return np.array([self.data[:, start:start + length] for start in starts])


class Flowgraph:
    """Rows through blocks in series. `items` caps every call of every block, sources too."""

    def __init__(self, rows, chain, tags=(), items=None, repeat=False, rate=None):
        self.top = gr.top_block()
        self.chain = chain
        self.items = items or 10_000_000
        tags = tags if isinstance(tags, dict) else {0: tags}
        self.sources = [blocks.vector_source_c(np.asarray(row, complex).tolist(), repeat, 1,
                                               list(tags.get(port, ())))
                        for port, row in enumerate(rows)]
        ends = [(source, 0) for source in self.sources]
        for port, end in enumerate(ends if rate else []):
            ends[port] = blocks.throttle(8, rate), 0
            self.top.connect(end, ends[port])
        for block in chain:
            for port, end in enumerate(ends):
                self.top.connect(end, (block, port))
            ends = [(block, port) for port in range(block.output_signature().min_streams())]
        self.sinks = [blocks.vector_sink_c() for _ in ends]
        for end, sink in zip(ends, self.sinks):
            self.top.connect(end, sink)

    def messages(self, block, port):
        store = blocks.message_debug()
        self.top.msg_connect((block, port), (store, "store"))
        return store

    def run(self, meanwhile=lambda: None):
        self.top.start(self.items)
        meanwhile()
        waiter = threading.Thread(target=self.top.wait, daemon=True)
        waiter.start()
        waiter.join(HANG_SECONDS)
        assert not waiter.is_alive(), "the flowgraph hangs"
        return Output(self.sinks)


def run(rows, chain, tags=(), items=None):
    return Flowgraph(rows, chain, tags, items).run()


def post(block, port, message):
    block.to_basic_block()._post(pmt.intern(port), message)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.001)


class Link:
    """Frames of random payload through a random channel, made without the module's blocks."""

    def __init__(self, seed, ports=1, sps=1, points=QPSK, snr_db=28, training=128, length=600,
                 taps=5, n_rx=None):
        self.rng = np.random.default_rng(seed)
        self.n_tx, self.n_rx, self.sps, self.points = ports, n_rx or ports, sps, points
        self.training = sparse_eq.make_training(training, ports)
        self.length, self.taps = length, taps
        self.frame = sparse_eq.FrameFormat(self.training, length, taps, points)
        self.channel = reference.random_channel(self.rng, self.n_rx, ports, taps * sps)
        self.noise_variance = 10 ** (-snr_db / 10)

    def frames(self, count):
        """[count, n_tx, length]"""
        symbols = self.rng.choice(self.points, (count, self.n_tx, self.length))
        symbols[:, :, :self.training.shape[1]] = self.training
        return symbols

    def samples(self, frames, gap=0, lead=50, tail=50):
        symbols = np.hstack(list(np.pad(frames, [(0, 0), (0, 0), (0, gap)])))
        return reference.through_channel(np.pad(symbols, [(0, 0), (lead, tail)]), self.channel,
                                         self.noise_variance, self.sps, self.rng)

    def noise(self, count):
        return np.sqrt(self.noise_variance) * reference.gaussian(self.rng, self.n_rx, count)

    def estimator(self, **options):
        return sparse_eq.channel_estimator(self.frame, self.n_rx, self.sps, **options)

    def designer(self, **options):
        options = {"feedback_span": self.taps + 9, **options}
        return sparse_eq.designer(40 * self.sps, sps=self.sps, n_rx=self.n_rx, n_tx=self.n_tx,
                                  **options)

    def equalizer(self, **options):
        return sparse_eq.decision_feedback_equalizer(constellation(self.points), self.n_rx,
                                                     self.n_tx, self.sps, **options)

    def chain(self, **options):
        return [self.estimator(**options), self.designer(), self.equalizer()]

    def receiver(self, **options):
        return [sparse_eq.receiver(self.frame, self.n_rx, self.sps, **options)]


def write_waveform(folder, link, pulse="none"):
    training = [[str(symbol) for symbol in stream] for stream in link.training]
    path = folder / "link.yml"
    path.write_text(f"version: 1\nsymbol_rate: 1000\npulse: {pulse}\nconstellation: qpsk\n"
                    f"frame_length: {link.length}\nmax_delay_spread: {link.taps}\n"
                    f"training:\n  - offset: 0\n    symbols: {training}\n")
    return path


@contextlib.contextmanager
def captured_log():
    """What GNU Radio's logger and everything else write, as a list that is filled on leaving."""
    lines = []
    with tempfile.TemporaryFile("w+", errors="replace") as file:
        kept = [os.dup(1), os.dup(2)]
        for number in (1, 2):
            os.dup2(file.fileno(), number)
        try:
            yield lines
        finally:
            for number, copy in zip((1, 2), kept):
                os.dup2(copy, number)
                os.close(copy)
            file.seek(0)
            lines += file


def without_network():
    """The start of a command line. UHD and SoapySDR search the network, so they run without one."""
    for words in (["unshare", "-n"], ["unshare", "-rn"]):
        if subprocess.run([*words, "true"], capture_output=True, check=False).returncode == 0:
            return words
    raise unittest.SkipTest("this system does not let `unshare -n` take the network away")


def replay_radio():
    """The same, with the replay device of replay_radio.cc in reach."""
    if not (BUILD / "soapy").is_dir():
        raise unittest.SkipTest("libsoapysdr-dev is needed for the replay device")
    return [*without_network(), "env", f"SOAPY_SDR_PLUGIN_PATH={BUILD / 'soapy'}"]


class TestCase(gr_unittest.TestCase):
    def setUp(self):
        self.rng = np.random.default_rng(list(self.id().rpartition(".")[2].encode()))
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def assert_decodes(self, soft, sent, points=QPSK):
        self.assertEqual(soft.shape, sent.shape)
        np.testing.assert_array_equal(reference.nearest(soft, points),
                                      reference.nearest(sent, points))

    def assert_same_design(self, first, second):
        for name in ("feedforward", "feedback", "delay", "sps", "mse", "loss_db", "active_taps",
                     "target_met", "gain"):
            np.testing.assert_array_equal(getattr(first, name), getattr(second, name), name)

    def assert_refused(self, words, function, *arguments, **options):
        with self.subTest(words), self.assertRaisesRegex(ValueError, words):
            function(*arguments, **options)

    def command(self, *words, status=0):
        """Runs sparse-eq in this process. Returns its standard output and standard error."""
        output, errors = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(errors):
            try:
                result = main([str(word) for word in words])
            except SystemExit as leaving:
                result = leaving.code
        self.assertEqual(result, status, errors.getvalue())
        return output.getvalue(), errors.getvalue()

    def process(self, *words, status=0, **options):
        result = subprocess.run([str(word) for word in words], capture_output=True, cwd=self.folder,
                                timeout=HANG_SECONDS, check=False, **options)
        self.assertEqual(result.returncode, status, (result.stdout + result.stderr).decode())
        return result.stdout.decode(), result.stderr.decode()
