# SPDX-License-Identifier: GPL-3.0-or-later
"""Gathers the receiver's output into frames, for the commands."""
from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Callable

import numpy as np
import pmt
from gnuradio import gr

from .._native import Design, FrameFormat, channel_from_pmt, design_from_pmt
from ..aliases import ComplexArray, RealArray


@dataclass
class Report:
    """The receiver's state at one symbol of a frame. Its tags are decoded only on demand."""
    symbol: int
    noise_variance: RealArray
    channel_tag: Any = None
    taps_tag: Any = None

    @property
    def channel(self) -> ComplexArray:
        channel: ComplexArray = channel_from_pmt(self.channel_tag)["channel"]
        return channel

    @property
    def design(self) -> Design:
        return design_from_pmt(self.taps_tag)


@dataclass
class Frame:
    symbols: ComplexArray
    sample: int
    """Of the receiver's input, where the channel's window opens."""
    carrier_offset: float
    reports: list[Report] = field(default_factory=list)
    is_whole: bool = True
    ends_lock: bool = False
    time: float = 0.0
    """Seconds into a recording."""

    @property
    def noise_variance(self) -> RealArray:
        mean: RealArray = np.mean([report.noise_variance for report in self.reports], axis=0)
        return mean

    @property
    def snr_db(self) -> RealArray:
        return -10.0 * np.log10(self.noise_variance)

    @property
    def active_taps(self) -> RealArray:
        taps = _entry(self.reports[len(self.reports) // 2].taps_tag, "active_taps")
        return np.array(pmt.s32vector_elements(taps), float)


def _entry(dictionary: Any, name: str) -> Any:
    return pmt.dict_ref(dictionary, pmt.intern(name), pmt.PMT_NIL)


class FrameSink(gr.sync_block):
    """Hands each frame to a function. What that raises stops the sink, and is kept in `error`."""

    def __init__(self, frame: FrameFormat, deliver: Callable[[Frame], None]) -> None:
        super().__init__("frame_sink", [np.complex64] * frame.n_tx, None)
        self.shape = frame.n_tx, frame.frame_length
        self.deliver = deliver
        self.error: Exception | None = None
        self.frame: Frame | None = None
        self.filled = 0

    def work(self, inputs: list[ComplexArray], _: object) -> int:
        try:
            done = 0
            while done < len(inputs[0]):
                done += self._take(inputs, done)
            return done
        except Exception as error:  # an exception in a block's thread would hang the flowgraph
            self.error = error
            return -1

    def _take(self, inputs: list[ComplexArray], start: int) -> int:
        count = min(len(inputs[0]) - start, self.shape[1] - self.filled)
        self._read_tags(start, count)
        assert self.frame
        for stream, symbols in zip(self.frame.symbols, inputs):
            stream[self.filled:self.filled + count] = symbols[start:start + count]
        self.filled = (self.filled + count) % self.shape[1]
        if self.filled == 0:
            self.deliver(self.frame)
        return count

    def _read_tags(self, start: int, count: int) -> None:
        first = self.nitems_read(0) + start - self.filled
        reports: dict[int, Report] = {}
        for port in range(self.shape[0]):
            for tag in self.get_tags_in_window(port, start, start + count):
                key, symbol = pmt.symbol_to_string(tag.key), tag.offset - first
                if key == "noise_variance":
                    report = reports.setdefault(symbol, Report(symbol, np.zeros(self.shape[0])))
                    report.noise_variance[port] = pmt.to_double(tag.value)
                elif port > 0:
                    continue
                elif key == "sparse_eq_frame":
                    self.frame = Frame(np.zeros(self.shape, np.complex64),
                                       pmt.to_long(_entry(tag.value, "sample")),
                                       pmt.to_double(_entry(tag.value, "carrier_offset")))
                elif key == "sparse_eq_channel":
                    reports[symbol].channel_tag = tag.value
                elif key == "sparse_eq_taps":
                    reports[symbol].taps_tag = tag.value
                elif key == "sparse_eq_lock" and self.frame and not pmt.to_bool(tag.value):
                    self.frame.ends_lock = True
                    self.frame.is_whole = symbol == self.shape[1] - 1 and symbol > 0
        assert self.frame
        self.frame.reports += reports.values()
