# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells lost samples from time stamps that stand still, jitter or drift."""
from __future__ import annotations

from typing import NamedTuple, Sequence

import numpy as np

NEIGHBOURS = 4  # stamps on each side that must agree on a step
MOST_DRIFT = 2e-4  # of a host's clock against the radio's
RESET = 0.1  # seconds that a clock must run backwards to count as set anew


class Stamp(NamedTuple):
    sample: int
    seconds: int
    fraction: float

    def since(self, other: Stamp) -> float:
        return self.seconds - other.seconds + (self.fraction - other.fraction)


def _losses(stamps: Sequence[Stamp], rate: float, resolution: float) -> list[int]:
    """Lost samples put the clock ahead of the count for good. Jitter takes it back again."""
    if len(stamps) < 2:
        return []
    counted = np.diff([float(stamp.sample) for stamp in stamps]) / rate
    steps = np.array([after.since(before) for before, after in zip(stamps, stamps[1:])]) - counted
    if len(steps) > 2 and abs(drift := np.median(steps / counted)) < MOST_DRIFT:
        steps -= drift * counted
    # No loss makes a step backwards, so the largest one measures the jitter.
    tolerance = max(resolution, 0.5 / rate, -2 * steps.min())
    lead = np.concatenate([[0], np.cumsum(steps)])
    return [stamps[k].sample for k in np.flatnonzero(steps > tolerance) + 1
            if lead[k:k + NEIGHBOURS].min() - lead[max(k - NEIGHBOURS, 0):k].max() > tolerance / 2]


def find_gaps(stamps: Sequence[Stamp], rate: float, resolution: float = 0.0) -> list[int]:
    """The samples before which others were lost. `resolution` is the stamps', in seconds."""
    runs: list[list[Stamp]] = []
    for stamp in stamps:
        if not runs or stamp.since(runs[-1][-1]) < -RESET:
            runs.append([stamp])
        elif stamp.sample == runs[-1][-1].sample:
            runs[-1][-1] = stamp
        elif stamp.since(runs[-1][-1]) != 0:
            runs[-1].append(stamp)
    return sorted([run[0].sample for run in runs[1:]]
                  + [sample for run in runs for sample in _losses(run, rate, resolution)])
