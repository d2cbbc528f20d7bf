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
        count = len(frame.constellation)
        if count & (count - 1):
            raise InputError(f"the constellation has {count} points, but bits need a power of two")
        self.bits_per_symbol = count.bit_length() - 1
        self.points = at_unit_power(frame.constellation)
        self.positions = np.setdiff1d(np.arange(frame.frame_length), frame.known_positions)
        noise = hashlib.shake_128(b"sparse_eq test pattern").digest(
            2 * frame.n_tx * len(self.positions))
        self.indices = np.frombuffer(noise, "<u2").reshape(frame.n_tx, -1) % count
        self.ones = np.array([bin(value).count("1") for value in range(count)])

    @property
    def bits(self) -> int:
        return self.indices.size * self.bits_per_symbol

    def bit_errors(self, symbols: ComplexArray) -> int:
        decided = nearest_index(symbols[:, self.positions], self.points)
        return int(self.ones[decided ^ self.indices].sum())
