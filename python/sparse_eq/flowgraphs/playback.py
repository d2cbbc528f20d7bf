# SPDX-License-Identifier: GPL-3.0-or-later
"""Streams a recording through the front end and the receiver."""
from __future__ import annotations

import bisect
import itertools
import math
from dataclasses import dataclass
from typing import Any, Callable, Iterator, Sequence

import numpy as np
import pmt
from gnuradio import gr

from .._native import receiver
from ..aliases import ComplexArray
from ..recordings.recording import Recording
from ..waveforms.waveform import Waveform
from .frames import BatchSink, Frames
from .front_end import front_end
from .running import run

BUFFER = 1 << 17
"""Items. With less, waking the threads costs as much as the work."""
FILE_STRIDE, PIPE_STRIDE = 1 << 18, 1 << 15
"""Items that Python handles at a time. A pipe may pause, and should not be left waiting in them."""


@dataclass(frozen=True)
class Tuning:
    """How a recording is to be read."""
    waveform: Waveform
    sample_rate: float
    carrier: float
    swap_iq: bool
    receiver_options: dict[str, Any]


class ChunkSource(gr.sync_block):
    """Plays chunks, with a time stamp that jumps at each break."""

    def __init__(self, chunks: Iterator[ComplexArray], antennas: int, breaks: Sequence[int],
                 stride: int) -> None:
        super().__init__("chunk_source", None, [np.complex64] * antennas)
        self.set_output_multiple(stride)
        self.chunks, self.stride = chunks, stride
        self.stamps = [0, *breaks] if breaks else []
        self.stamped = 0
        self.chunk = np.zeros((antennas, 0), np.complex64)
        self.length: int | None = None
        self.error: Exception | None = None

    def work(self, _: object, outputs: list[ComplexArray]) -> int:
        count = 0
        try:
            while count < self.stride:
                while not self.chunk.size:
                    self.chunk = next(self.chunks)
                part = self.chunk[:, :self.stride - count]
                for output, antenna in zip(outputs, part):
                    output[count:count + len(antenna)] = antenna
                self.chunk = self.chunk[:, part.shape[1]:]
                count += part.shape[1]
        except StopIteration:
            self.length = self.nitems_written(0) + count
        except Exception as error:  # an exception in a block's thread would hang the flowgraph
            self.error = error
            return -1
        end = bisect.bisect_left(self.stamps, self.nitems_written(0) + count)
        for number in range(self.stamped, end):
            time = pmt.make_tuple(pmt.from_uint64(number << 32), pmt.from_double(0))
            self.add_item_tag(0, self.stamps[number], pmt.intern("rx_time"), time)
        self.stamped = end
        return count or -1


def _swapped(chunks: Iterator[ComplexArray]) -> Iterator[ComplexArray]:
    for chunk in chunks:
        swapped = np.empty(chunk.shape, np.complex64)
        swapped.real, swapped.imag = chunk.imag, chunk.real
        yield swapped


class Playback:
    """A flowgraph that ends in `front`, the front end, for a receiver to be connected to."""

    def __init__(self, recording: Recording, tuning: Tuning) -> None:
        waveform = tuning.waveform
        # Real audio holds the signal twice, and the mirrored one lies at minus the carrier.
        carrier = -tuning.carrier if tuning.swap_iq and recording.is_real else tuning.carrier
        self.front = front_end(waveform, tuning.sample_rate, carrier, recording.antennas)
        self.step = tuning.sample_rate / self.front.output_rate
        # A frame at the very start still needs room for the window that opens before it.
        self.lead = math.ceil((waveform.frame.max_delay_spread + 16) * self.front.sps * self.step)
        chunks = itertools.chain(
            [np.zeros((recording.antennas, self.lead), np.complex64)],
            _swapped(recording.chunks) if tuning.swap_iq else recording.chunks)
        self.stride = FILE_STRIDE if recording.length else PIPE_STRIDE
        self.source = ChunkSource(chunks, recording.antennas,
                                  [place + self.lead for place in recording.breaks], self.stride)
        self.antennas = recording.antennas
        self.flowgraph = gr.top_block("equalize")
        self.connect(self.source, self.front, self.antennas, 3 * self.stride)

    def connect(self, first: Any, second: Any, ports: int, buffer: int = BUFFER) -> None:
        for port in range(ports):
            first.set_min_output_buffer(port, buffer)
            self.flowgraph.connect((first, port), (second, port))

    def run(self) -> None:
        run(self.flowgraph)
        if self.source.error:
            raise self.source.error


def receive_recording(recording: Recording, tuning: Tuning, deliver: Callable[[Frames], None],
                      keeps_reports: bool = False, is_quiet: bool = False) -> None:
    """Delivers batches. A frame that either end of the recording cuts is marked as not whole."""
    playback, frame = Playback(recording, tuning), tuning.waveform.frame
    sps, rate = playback.front.sps, playback.front.output_rate
    start = playback.lead / playback.step

    def place(frames: Frames) -> None:
        strongest = frames.summaries["strongest"] + frames.summaries["index"] * sps
        last = frames.summaries["earliest"] + (frame.frame_length - 2) * sps
        end = (playback.source.length or math.inf) / playback.step
        frames.summaries["is_whole"] = frames.is_whole & (strongest > start - sps) & (last < end)
        frames.time = (strongest - start) / rate
        deliver(frames)

    block = receiver(frame, recording.antennas, sps, sample_rate=rate, **tuning.receiver_options)
    if is_quiet:
        block.set_log_level("off")
    sink = BatchSink(frame, place, playback.stride // 2, keeps_reports)
    playback.connect(playback.front, block, recording.antennas)
    playback.connect(block, sink, frame.n_tx)
    playback.run()
    sink.drain()
    if sink.error:
        raise sink.error
