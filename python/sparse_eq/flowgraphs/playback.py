# SPDX-License-Identifier: GPL-3.0-or-later
"""Streams a recording through the receiver block."""
from __future__ import annotations

import bisect
import itertools
from typing import Any, Callable, Iterator, Sequence

import numpy as np
import pmt
from gnuradio import gr

from .._native import receiver
from ..aliases import ComplexArray
from .frames import Frame, FrameSink
from .running import run
from ..waveforms.waveform import Waveform


class ChunkSource(gr.sync_block):
    """Plays chunks, with a time stamp that jumps at each break."""

    def __init__(self, chunks: Iterator[ComplexArray], antennas: int,
                 breaks: Sequence[int]) -> None:
        super().__init__("chunk_source", None, [np.complex64] * antennas)
        self.chunks = chunks
        self.stamps = [0, *breaks] if breaks else []
        self.stamped = 0
        self.chunk = np.zeros((antennas, 0), np.complex64)
        self.length: int | None = None
        self.error: Exception | None = None

    def work(self, _: object, outputs: list[ComplexArray]) -> int:
        try:
            while not self.chunk.size:
                self.chunk = next(self.chunks)
        except StopIteration:
            self.length = self.nitems_written(0)
            return -1
        except Exception as error:  # an exception in a block's thread would hang the flowgraph
            self.error = error
            return -1
        count = min(len(outputs[0]), self.chunk.shape[1])
        for output, antenna in zip(outputs, self.chunk):
            output[:count] = antenna[:count]
        self.chunk = self.chunk[:, count:]
        end = bisect.bisect_left(self.stamps, self.nitems_written(0) + count)
        for number in range(self.stamped, end):
            time = pmt.make_tuple(pmt.from_uint64(number << 32), pmt.from_double(0))
            self.add_item_tag(0, self.stamps[number], pmt.intern("rx_time"), time)
        self.stamped = end
        return count


def _arrivals(frame: Frame) -> tuple[int, int]:
    """The samples at which the first symbol's earliest clear echo, and its strongest, peak."""
    power = np.sum(abs(frame.reports[0].channel) ** 2, axis=(0, 1))
    return (frame.sample + int(np.argmax(power > 0.001 * power.max())),
            frame.sample + int(np.argmax(power)))


def receive_chunks(chunks: Iterator[ComplexArray], antennas: int, sps: int, breaks: Sequence[int],
                   waveform: Waveform, deliver: Callable[[Frame], None], **options: Any) -> int:
    """Delivers each frame that lies whole in the chunks, and returns how many others were seen."""
    rate = sps * waveform.symbol_rate
    # A frame at the very start still needs room for the window that opens before it.
    lead = (waveform.frame.max_delay_spread + 16) * sps
    source = ChunkSource(itertools.chain([np.zeros((antennas, lead), np.complex64)], chunks),
                         antennas, [place + lead for place in breaks])
    partial = 0

    def sort_out(frame: Frame) -> None:
        nonlocal partial
        earliest, strongest = _arrivals(frame) if frame.is_whole else (0, 0)
        last = earliest + (waveform.frame.frame_length - 2) * sps
        if frame.is_whole and strongest > lead - sps and last < (source.length or last + 1):
            frame.time = (strongest - lead) / rate
            deliver(frame)
        else:
            partial += 1

    block = receiver(waveform.frame, antennas, sps, sample_rate=rate, **options)
    sink = FrameSink(waveform.frame, sort_out)
    flowgraph = gr.top_block("equalize")
    for antenna in range(antennas):
        flowgraph.connect((source, antenna), (block, antenna))
    for stream in range(waveform.frame.n_tx):
        flowgraph.connect((block, stream), (sink, stream))
    run(flowgraph)
    if error := source.error or sink.error:
        raise error
    return partial
