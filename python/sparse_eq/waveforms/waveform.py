# SPDX-License-Identifier: GPL-3.0-or-later
"""A link's description: its frame, symbol rate and pulse."""
from __future__ import annotations

from dataclasses import dataclass

from .._native import FrameFormat
from .pulses import Pulse


@dataclass(frozen=True)
class Waveform:
    frame: FrameFormat
    symbol_rate: float
    rolloff: float | None = None
    """Of a root-raised-cosine pulse, and None for any other."""
    pulse: Pulse | None = None
    """None, with no rolloff either, where the samples need no matched filter."""
    max_carrier_offset: float | None = None
    """How far the commands search unless told otherwise, as a share of the symbol rate."""

    def __post_init__(self) -> None:
        if self.rolloff is not None and (self.pulse is None or self.pulse.shape == "rrc"):
            width = self.pulse.width if self.pulse else 1
            object.__setattr__(self, "pulse", Pulse("rrc", self.rolloff, width=width))
        elif self.pulse is not None:
            rolloff = self.pulse.rolloff if self.pulse.shape == "rrc" else None
            object.__setattr__(self, "rolloff", rolloff)
