# SPDX-License-Identifier: GPL-3.0-or-later
"""Holds a radio's count of samples against the clock, since drivers do not tell of their queues."""
from __future__ import annotations

CLOCK_ERROR = 2e-4
"""The most by which the radio's clock is taken to run slower than the computer's."""
PATIENCE = 5.0
"""Seconds without a sample, after which a radio has stalled."""


class Pace:
    """Times are in seconds, on any steady clock."""

    def __init__(self, sample_rate: float) -> None:
        self._rate = sample_rate * (1 - CLOCK_ERROR)
        self._polled = self._origin = 0.0
        self._moved: float | None = None
        self._count = 0
        self._queued = 0.0
        self.lag = 0.0
        """How much less signal has passed than time, since the stream was furthest ahead."""
        self.stalled = False

    def update(self, count: int, now: float) -> None:
        """count is of all samples that have passed between the flowgraph and the driver."""
        if self._count:
            self._queued = max(self._queued - (now - self._polled) * self._rate, 0)
        # The queue empties at the sample rate. At worst, the new samples have only just joined it.
        self._queued += count - self._count
        if count > self._count or self._moved is None:
            self._moved = now
        if count > self._count:
            origin = now - count / self._rate
            self._origin = min(origin, self._origin) if self._count else origin
            self.lag = origin - self._origin
        self.stalled = now - self._moved > PATIENCE + self._queued / self._rate
        self._count, self._polled = count, now

    @property
    def on_air(self) -> float:
        """A lower bound on the samples that have left a transmitter's queue."""
        return self._count - self._queued
