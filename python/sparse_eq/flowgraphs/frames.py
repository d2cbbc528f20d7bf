# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's output as frames, for the commands."""
from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Callable, Iterator

import numpy as np
import numpy.typing as npt

from .._native import (Design, FrameBatch, FrameFormat, channel_from_pmt, design_from_pmt,
                       frame_collector)
from ..aliases import ComplexArray, RealArray

Mask = npt.NDArray[np.bool_]
row_length = frame_collector.row_length
"""The frame's length, or that of the rows which an open frame is cut into."""


@dataclass
class Report:
    """The receiver's state at one symbol of a frame. Its tags are decoded only on demand."""
    symbol: int
    noise_variance: RealArray
    channel_tag: Any
    taps_tag: Any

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
    noise_variance: RealArray
    active_taps: RealArray
    sample: int
    """Of the receiver's input, where the channel's window opens."""
    carrier_offset: float
    alternative: int
    is_whole: bool
    ends_lock: bool
    time: float
    """Seconds into a recording."""
    reports: list[Report]

    @property
    def snr_db(self) -> RealArray:
        return -10.0 * np.log10(self.noise_variance)

    def __iter__(self) -> Iterator[Frame]:
        """A frame can stand wherever a batch does."""
        yield self


@dataclass
class Frames:
    """A batch. The records' fields are those of frame_batch, in lib/blocks/frame_collector.h."""
    symbols: ComplexArray
    """[frame, stream, symbol]"""
    summaries: npt.NDArray[np.void]
    streams: npt.NDArray[np.void]
    """[frame, stream]"""
    time: RealArray
    reports: dict[int, list[Report]] = field(default_factory=dict)

    @classmethod
    def of(cls, batch: FrameBatch, n_tx: int) -> Frames:
        count = len(batch.frames)
        frames = cls(batch.symbols.reshape(count, n_tx, -1), batch.frames,
                     batch.streams.reshape(count, n_tx), np.zeros(count))
        for number, *report in batch.reports:
            frames.reports.setdefault(number, []).append(Report(*report))
        return frames

    @property
    def noise_variance(self) -> RealArray:
        """The receiver's claim, unless the payload's scatter plainly shows more."""
        claimed, distance = self.streams["noise_variance"], self.streams["distance"]
        return np.where(distance > 1.5 * claimed, distance, claimed)

    @property
    def active_taps(self) -> RealArray:
        return np.asarray(self.streams["active_taps"], float)

    @property
    def carrier_offset(self) -> RealArray:
        return np.asarray(self.summaries["carrier_offset"], float)

    @property
    def is_whole(self) -> Mask:
        return np.asarray(self.summaries["is_whole"], bool)

    def __len__(self) -> int:
        return len(self.summaries)

    def where(self, keep: Mask) -> Frames:
        if keep.all():
            return self
        numbers = np.cumsum(keep) - 1
        return Frames(self.symbols[keep], self.summaries[keep], self.streams[keep], self.time[keep],
                      {numbers[k]: reports for k, reports in self.reports.items() if keep[k]})

    def __iter__(self) -> Iterator[Frame]:
        summaries = self.summaries[["sample", "carrier_offset", "alternative", "is_whole",
                                    "ends_lock"]].tolist()
        for k, (variance, taps) in enumerate(zip(self.noise_variance, self.active_taps)):
            sample, offset, alternative, is_whole, ends_lock = summaries[k]
            yield Frame(self.symbols[k], variance, taps, sample, offset, alternative, is_whole,
                        ends_lock, float(self.time[k]), self.reports.get(k, []))


class BatchSink(frame_collector):
    """Hands batches to a function. What that raises stops the sink, and is kept in `error`.

    With least_symbols above 0, drain() must be called once the flowgraph has ended.
    """

    def __init__(self, frame: FrameFormat, deliver: Callable[[Frames], None],
                 least_symbols: int = 0, keeps_reports: bool = False) -> None:
        errors: list[Exception] = []
        n_tx = frame.n_tx

        def consume(batch: FrameBatch) -> bool:
            try:
                deliver(Frames.of(batch, n_tx))
            except Exception as error:  # an exception in a block's thread would hang the flowgraph
                errors.append(error)
            return not errors

        super().__init__(frame, consume, least_symbols, keeps_reports)
        self._errors = errors

    @property
    def error(self) -> Exception | None:
        return self._errors[0] if self._errors else None


class FrameSink(BatchSink):
    """Hands over each frame by itself."""

    def __init__(self, frame: FrameFormat, deliver: Callable[[Frame], None]) -> None:
        def deliver_each(frames: Frames) -> None:
            for each in frames:
                deliver(each)

        super().__init__(frame, deliver_each)
