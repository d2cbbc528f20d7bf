# SPDX-License-Identifier: GPL-3.0-or-later
"""Times `sparse-eq equalize` by the wall clock, beside the stock adapting DFE with 80 + 8 taps.

    equalize_command.py [MILLIONS OF SYMBOLS]

The command runs from its start to its exit, on a cf32 file of QPSK at 4 samples a symbol, with five
paths, a carrier offset and an SNR of 25 dB. The stock block alone is timed, in memory. The files go
to TMPDIR and take 40 bytes a symbol.
"""
from __future__ import annotations

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, digital, gr, sparse_eq
from gnuradio.sparse_eq.aliases import ComplexArray
from gnuradio.sparse_eq.waveforms.pulses import root_raised_cosine

from tables import print_markdown

SPS = 4
PERIOD = 256  # frames, after which the file repeats
PATHS = {0: 1, 7: 0.55j, 18: -0.3, 37: 0.12 - 0.12j, 59: 0.09}  # by delay in samples
SNR_DB = 25
REPEATS = 3


def one_period(waveform: sparse_eq.Waveform) -> tuple[ComplexArray, ComplexArray]:
    """Symbols and samples. The convolution is circular, so the samples join without a seam."""
    rng, frame = np.random.default_rng(0), waveform.frame
    sent = rng.choice(frame.constellation, (PERIOD, frame.frame_length))
    sent[:, frame.known_positions] = frame.training[0].symbols[0]
    count = sent.size * SPS
    times = (np.arange(count) + count // 2) % count - count // 2
    pulse = root_raised_cosine(times / SPS, waveform.rolloff or 0) / SPS ** 0.5
    channel = np.zeros(count, complex)
    channel[list(PATHS)] = list(PATHS.values())
    samples = np.fft.ifft(np.tile(np.fft.fft(sent.ravel()), SPS) * np.fft.fft(pulse)
                          * np.fft.fft(channel / np.linalg.norm(channel)))
    samples *= np.exp(2j * np.pi * 333 * np.arange(count) / count)
    noise = rng.standard_normal((count, 2)) @ np.array([1, 1j]) * (10 ** (-SNR_DB / 10) / 2) ** 0.5
    return sent, (samples + noise).astype(np.complex64)


def stock_seconds(samples: ComplexArray) -> tuple[float, float]:
    """On the wall and in the processor."""
    algorithm = digital.adaptive_algorithm_lms(digital.constellation_qpsk().base(), 1e-4).base()
    flowgraph = gr.top_block()
    flowgraph.connect(blocks.vector_source_c(samples),
                      digital.decision_feedback_equalizer(80, 8, 2, algorithm, True, [], ""),
                      blocks.null_sink(gr.sizeof_gr_complex))
    wall, processor = time.perf_counter(), time.process_time()
    flowgraph.run()
    return time.perf_counter() - wall, time.process_time() - processor


def command_seconds(recording: Path, output: Path, rate: float) -> tuple[float, float]:
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    output.unlink(missing_ok=True)
    wall, processor = time.perf_counter(), spent()
    ran = subprocess.run(["sparse-eq", "equalize", recording, "-w", "qpsk", "--sample-rate",
                          str(rate), "-o", output], check=False, capture_output=True, text=True)
    if ran.returncode:
        sys.exit(ran.stderr)
    return time.perf_counter() - wall, spent() - processor


def main(millions: float) -> None:
    waveform = sparse_eq.load_waveform("qpsk")
    sent, samples = one_period(waveform)
    periods, rate = max(round(millions * 1e6 / sent.size), 1), SPS * waveform.symbol_rate
    with tempfile.TemporaryDirectory() as folder:
        recording, brief, output = (Path(folder, name)
                                    for name in ("long.cf32", "brief.cf32", "soft.npy"))
        samples[:3 * SPS * sent.shape[1]].tofile(brief)
        with recording.open("wb") as file:
            for _ in range(periods):
                samples.tofile(file)
        start_up = min(command_seconds(brief, output, rate) for _ in range(REPEATS))
        runs = [(stock_seconds(samples[::2]), command_seconds(recording, output, rate))
                for _ in range(REPEATS)]
        soft = np.load(output, mmap_mode="r")
        if len(soft) < periods * PERIOD - 1:
            sys.exit(f"only {len(soft)} of {periods * PERIOD} frames came out")
        last = np.arange(len(soft) - PERIOD + 1, len(soft))
        snr_db = -10 * np.log10(np.mean(abs(soft[last, 0] - sent[last % PERIOD]) ** 2))
    stock, ours = np.array([[sent.size], [periods * sent.size]]) / np.min(runs, axis=0) / 1e6
    print(f"{periods * sent.size / 1e6:.1f} million symbols, output SNR {snr_db:.1f} dB. Start-up, "
          f"which is included, takes {start_up[0]:.2f} s ({start_up[1]:.2f} processor seconds).\n")
    print_markdown([["Msymbol/s", "stock DFE", "equalize", "ratio"], *(
        [clock, f"{stock[k]:.2f}", f"{ours[k]:.2f}", f"{ours[k] / stock[k]:.1f}x"]
        for k, clock in enumerate(["wall clock", "processor time"]))])


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 25)
