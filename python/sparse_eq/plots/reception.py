# SPDX-License-Identifier: GPL-3.0-or-later
"""One page on a recording: the channel over time, SNR, taps and constellations."""
from __future__ import annotations

from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from ..aliases import ComplexArray
from ..flowgraphs.frames import Frames, Report, row_length
from ..waveforms.waveform import Waveform
from .panels import draw_constellation, draw_taps
from .saving import picture

Item = TypeVar("Item")


class _EvenSample(Generic[Item]):
    """Evenly spaced items from a stream of unknown length, in bounded memory."""

    def __init__(self, most: int) -> None:
        self.items: list[Item] = []
        self.most, self.seen, self.step = most, 0, 1

    def add(self, item: Item) -> None:
        if self.seen % self.step == 0:
            self.items.append(item)
        self.seen += 1
        if len(self.items) > self.most:
            self.items, self.step = self.items[::2], 2 * self.step


class Reception:
    def __init__(self, waveform: Waveform) -> None:
        self.rate = waveform.symbol_rate
        self.is_payload = np.ones(row_length(waveform.frame), bool)
        if waveform.frame.known_positions.size < len(self.is_payload):
            self.is_payload[waveform.frame.known_positions] = False
        self.reports = _EvenSample[tuple[float, Report]](600)
        self.symbols = _EvenSample[ComplexArray](64)

    def add(self, frames: Frames) -> None:
        for frame in frames:
            for report in frame.reports:
                self.reports.add((frame.time + report.symbol / self.rate, report))
            payload = frame.symbols[:, self.is_payload]
            self.symbols.add(payload[:, ::max(1, payload.shape[1] // 4000)].copy())

    def _draw_channel(self, figure: Any, axes: Any, times: Any, reports: Any) -> None:
        profiles = [np.sum(abs(report.channel) ** 2, axis=(0, 1)) for report in reports]
        longest = max(map(len, profiles))  # the receiver may widen its window
        power = np.array([np.pad(profile, (0, longest - len(profile))) for profile in profiles]).T
        level = 10 * np.log10(np.maximum(power / power.max(), 1e-4))
        # Each estimate is drawn until the next, or up to a pause between bursts.
        frame_seconds = len(self.is_payload) / self.rate
        usual = np.median(np.diff(times)) if len(times) > 1 else frame_seconds
        ends = np.minimum(np.append(times[1:], times[-1] + usual),
                          times + max(2 * usual, frame_seconds))
        spaced = np.stack([level, np.full_like(level, np.nan)], axis=-1).reshape(len(level), -1)
        mesh = axes.pcolormesh(
            np.column_stack([times, ends]).ravel(),
            np.arange(len(level) + 1) / reports[0].design.sps, spaced[:, :-1],
            vmin=-40, vmax=0, rasterized=True)
        axes.set(title="channel", ylabel="delay, symbols")
        figure.colorbar(mesh, ax=axes, label="power, dB")

    def draw(self, path: Path, title: str) -> None:
        times = np.array([time for time, _ in self.reports.items])
        reports = [report for _, report in self.reports.items]
        streams = np.hstack(self.symbols.items)
        with picture(path, title, (12, 5.6)) as figure:
            left, right = figure.subfigures(1, 2, width_ratios=[3, 2])
            channel, snr, count = left.subplots(3, sharex=True, height_ratios=[2, 1, 1])
            channel.grid(False)
            self._draw_channel(left, channel, times, reports)
            labels = [f"stream {stream}" for stream in range(len(streams))]
            snr.plot(times, [-10 * np.log10(report.noise_variance) for report in reports], ".",
                     label=labels if len(labels) > 1 else None)
            snr.set(ylabel="output SNR, dB")
            if len(labels) > 1:
                snr.legend(ncols=min(len(labels), 4), loc="lower center", bbox_to_anchor=(0.5, 1),
                           borderaxespad=0)
            count.plot(times, [report.design.active_taps for report in reports], ".")
            count.set(ylabel="active taps", xlabel="time, s", ylim=(0, None))
            upper, lower = right.subfigures(2, 1, height_ratios=[4, 5])
            middle = len(reports) // 2
            draw_taps(upper.subplots(), reports[middle].design, f"taps at {times[middle]:.3g} s")
            rows = 1 if len(streams) <= 2 else 2
            for place, (symbols, label) in enumerate(zip(streams, labels), 1):
                axes = lower.add_subplot(rows, -(-len(streams) // rows), place)
                draw_constellation(axes, symbols, label if len(labels) > 1 else "payload")
