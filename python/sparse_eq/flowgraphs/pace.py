# SPDX-License-Identifier: GPL-3.0-or-later
"""Holds a radio's count of samples against the clock, since drivers do not tell of their queues."""
from __future__ import annotations

import logging

CLOCK_ERROR = 2e-4
"""The most by which the radio's clock is taken to run slower than the computer's."""
MOST_LAG = 1.0
"""Seconds behind the clock, beyond which a driver's queue cannot have hidden the gap."""
PATIENCE = 5.0
"""Seconds without a sample, after which a radio has stalled."""


class Pace:
    """Times are in seconds, on any steady clock."""

    def __init__(self, sample_rate: float) -> None:
        self._rate = sample_rate * (1 - CLOCK_ERROR)
        self._polled = self._origin = 0.0
        self._moved: float | None = None
        self.count = 0
        self._queued = 0.0
        self.lag = 0.0
        """How much less signal has passed than time, since the stream was furthest ahead."""
        self.stalled = self.fell_behind = False

    def update(self, count: int, now: float) -> None:
        """count is of all samples that have passed between the flowgraph and the driver."""
        if self.count:
            self._queued = max(self._queued - (now - self._polled) * self._rate, 0)
        # The queue empties at the sample rate. At worst, the new samples have only just joined it.
        self._queued += count - self.count
        if count > self.count or self._moved is None:
            self._moved = now
        if count > self.count:
            origin = now - count / self._rate
            self._origin = min(origin, self._origin) if self.count else origin
            self.lag = origin - self._origin
            if self.lag > MOST_LAG:
                self.missed(self.lag)
        self.stalled = now - self._moved > PATIENCE + self._queued / self._rate
        self.count, self._polled = count, now

    def missed(self, seconds: float) -> None:
        """Warns, the first time."""
        if not self.fell_behind:
            self.fell_behind = True  # first, since the warning may well prompt a Ctrl-C
            logging.getLogger("sparse_eq").warning(
                f"falling behind the radio: {seconds:.2g} s of signal missed so far. Lower the "
                "symbol rate or --sample-rate, or close other programs")

    @property
    def on_air(self) -> float:
        """A lower bound on the samples that have left a transmitter's queue."""
        return self.count - self._queued
