# SPDX-License-Identifier: GPL-3.0-or-later
"""The payload that `transmit` sends and `receive` counts errors against. It never changes."""
from __future__ import annotations

import hashlib

import numpy as np

from .._native import FrameFormat
from ..aliases import ComplexArray
from .constellations import at_unit_power, nearest_index
from ..errors import InputError


class Pattern:
    """The same pseudo-random payload in every frame, so that any one frame can be checked."""

    def __init__(self, frame: FrameFormat) -> None:
        sets, choices, _ = frame._constellations_by_symbol
        for count in (len(points) for points in sets):
            if count & (count - 1):
                raise InputError(f"a constellation has {count} points, but bits need a power of 2")
        self.positions = np.setdiff1d(np.arange(len(choices)), frame.known_positions)
        self.points = at_unit_power(frame.constellation)
        self.sets = [self.points, *sets[1:]]
        self.choices = choices[self.positions]
        sizes = np.array([len(points) for points in sets])
        noise = hashlib.shake_128(b"sparse_eq test pattern").digest(
            2 * frame.n_tx * len(self.positions))
        self.indices = np.frombuffer(noise, "<u2").reshape(frame.n_tx, -1) % sizes[self.choices]
        self.bits = frame.n_tx * int(np.log2(sizes[self.choices]).sum())
        self.ones = np.array([bin(value).count("1") for value in range(sizes.max())])

        level = np.sqrt(np.mean(abs(frame.constellation) ** 2))
        points = np.concatenate([frame.constellation, *(level * points for points in sets[1:])])
        self.symbols = points[(np.cumsum(sizes) - sizes)[self.choices] + self.indices]
        """[stream, symbol], on the scale of the frame's constellation: the framer's input."""

    def bit_errors(self, symbols: ComplexArray) -> int:
        errors = 0
        for choice, points in enumerate(self.sets):
            here = self.choices == choice
            decided = nearest_index(symbols[:, self.positions[here]], points)
            errors += int(self.ones[decided ^ self.indices[:, here]].sum())
        return errors
