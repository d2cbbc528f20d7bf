# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the strongest part of a recording as it streams by, since a pipe cannot be read again."""
from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from functools import cached_property
from typing import Iterator

import numpy as np

from ..aliases import ComplexArray, RealArray
from ..flowgraphs.frames import row_length
from ..flowgraphs.playback import Tuning
from ..recordings.recording import Recording

LEAST_FRAMES = 6
LEAST_SYMBOLS = 1 << 13
MOST_VALUES = 1 << 23
STRIDE = 61  # of the samples that the level is taken from


def _levels(samples: ComplexArray) -> RealArray:
    """Magnitudes, so that a click counts for little."""
    with np.errstate(all="ignore"):
        levels = abs(samples[:, ::STRIDE])
        return np.asarray(np.where(levels < 1e15, levels, 0).sum(axis=0, dtype=float))


class Excerpt:
    def __init__(self, recording: Recording, tuning: Tuning) -> None:
        symbols = max(LEAST_FRAMES * row_length(tuning.waveform.frame), LEAST_SYMBOLS)
        self.length = math.ceil(min(symbols * tuning.sample_rate / tuning.waveform.symbol_rate,
                                    MOST_VALUES / recording.antennas))
        self.original = recording
        self.chunks: list[ComplexArray] = []
        self.seen = 0
        """Samples of the whole recording."""

    def watch(self, chunks: Iterator[ComplexArray]) -> Iterator[ComplexArray]:
        window: deque[tuple[ComplexArray, float]] = deque()
        held, best = 0, -1.0
        for chunk in chunks:
            window.append((chunk, float(_levels(chunk).sum())))
            self.seen += chunk.shape[1]
            held += chunk.shape[1]
            # Beyond the length, a chunk is kept on each side for a burst that begins or ends there.
            while len(window) > 3 and held - sum(
                    window[k][0].shape[1] for k in (0, 1, -1)) >= self.length:
                held -= window.popleft()[0].shape[1]
            level = sum(each for _, each in window)
            if level > best or held == self.seen:
                best, self.chunks = level, [each for each, _ in window]
            yield chunk

    @cached_property
    def samples(self) -> ComplexArray:
        """[antennas, samples], once the recording has gone by."""
        samples = np.hstack([np.zeros((self.original.antennas, 0), np.complex64), *self.chunks])
        totals, span = np.cumsum(_levels(samples)), max(self.length // STRIDE, 1)
        if len(totals) <= span:
            return samples
        start = int(np.argmax(totals[span:] - totals[:-span])) * STRIDE
        return samples[:, max(start - self.length // 8, 0):start + self.length * 9 // 8]

    def recording(self) -> Recording:
        return replace(self.original, chunks=iter([self.samples]), breaks=[])
