# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the receiver for SAMPLES (default 1e9) through fades, offsets and lost samples.

Fails if a symbol slips, if a frame that no gap touched is missing, or if memory grows.
"""
from __future__ import annotations

import sys

import numpy as np
import pmt
from gnuradio import blocks, gr, sparse_eq
from gnuradio.sparse_eq.aliases import ComplexArray
from gnuradio.sparse_eq.waveforms.constellations import nearest_index
from gnuradio.sparse_eq.flowgraphs.frames import Frame, FrameSink
from gnuradio.sparse_eq.waveforms.pattern import Pattern
from gnuradio.sparse_eq.waveforms.pulses import raised_cosine

from growth import resident

RATE = 1e6
SETTLING_MB = 8  # buffers fill and the allocator settles early in a short run
TAIL = 200  # symbols at a frame's end, where any slip within it shows


class Overflows(gr.basic_block):
    """Loses a stretch about every million samples, and stamps the time as a USRP would."""

    def __init__(self) -> None:
        super().__init__("overflows", [np.complex64], [np.complex64])
        self.rng = np.random.default_rng(0)
        self.to_pass = self.to_lose = self.lost = 0
        self.gaps = -1

    def general_work(self, inputs: list[ComplexArray], outputs: list[ComplexArray]) -> int:
        if self.to_pass == 0 and self.to_lose > 0:
            count = min(self.to_lose, len(inputs[0]))
            self.to_lose -= count
            self.lost += count
            self.consume_each(count)
            return 0
        if self.to_pass == 0:
            self.to_pass, self.to_lose = int(self.rng.integers(10 ** 5, 2 * 10 ** 6)), int(
                self.rng.integers(3, 20000))
            self.gaps += 1
            seconds, rest = divmod(self.nitems_read(0), int(RATE))
            self.add_item_tag(
                0, self.nitems_written(0), pmt.intern("rx_time"),
                pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(rest / RATE)))
        count = min(self.to_pass, len(inputs[0]), len(outputs[0]))
        outputs[0][:count] = inputs[0][:count]
        self.to_pass -= count
        self.consume_each(count)
        return count


class Check:
    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern
        self.frames = self.slips = self.bit_errors = 0
        self.memory: list[int] = []

    def add(self, frame: Frame) -> None:
        if not frame.is_whole:
            return
        decided = nearest_index(frame.symbols[0, -TAIL - 8:], self.pattern.points)
        sent = self.pattern.indices[0, -TAIL - 4:-4]
        self.slips += any(
            np.mean(decided[4 + shift:4 + shift + TAIL] == sent) > 0.7
            for shift in (-4, -3, -2, -1, 1, 2, 3, 4))
        self.bit_errors += self.pattern.bit_errors(frame.symbols)
        self.frames += 1
        if self.frames % 200 == 0:
            self.memory.append(resident("VmRSS"))


def main(samples: int) -> int:
    frame = sparse_eq.load_waveform("qpsk").frame
    check, overflows = Check(Pattern(frame)), Overflows()
    channel = sparse_eq.mimo_channel([0.7, 0, 0, 0.5, 0, 0, 0, 0, 0, 0.5], 0.005, 2,
                                     carrier_offset=0.01, clock_offset_ppm=100, doppler_spread=2e-6,
                                     pulse=raised_cosine(np.arange(-12, 13) / 2, 0.35))
    payload = blocks.vector_source_c(frame.constellation[check.pattern.indices[0]].tolist(), True)
    sink, flowgraph = FrameSink(frame, check.add), gr.top_block()
    flowgraph.connect(payload, sparse_eq.framer(frame), channel, blocks.head(8, samples), overflows,
                      sparse_eq.receiver(frame, 1, 2, sample_rate=RATE), sink)
    flowgraph.run()

    passed = (samples - overflows.lost) / (2.0002 * frame.frame_length)
    early, late = check.memory[len(check.memory) // 10] / 1024, check.memory[-1] / 1024
    print(f"{samples:.3g} samples, {overflows.gaps} gaps: {check.frames} whole frames in "
          f"{passed:.0f} frames' worth of samples, {check.slips} slips, "
          f"bit error rate {check.bit_errors / check.frames / check.pattern.bits:.1e}, "
          f"memory {early:.1f} MB after a tenth and {late:.1f} MB at the end")
    return int(
        bool(sink.error) or check.slips > 0 or check.frames < passed - 2 * overflows.gaps - 2
        or late > early + SETTLING_MB)


if __name__ == "__main__":
    sys.exit(main(int(float(sys.argv[1])) if len(sys.argv) > 1 else 10 ** 9))
