# SPDX-License-Identifier: GPL-3.0-or-later
"""A link's description: its frame, symbol rate and pulse."""
from __future__ import annotations

from dataclasses import dataclass

from .._native import FrameFormat
from .pulses import Pulse


@dataclass(frozen=True)
class Waveform:
    """What transmitter and receiver agree on, as load_waveform() gives it.

    frame: a FrameFormat.
    symbol_rate: in Bd, above 0.
    rolloff: of a root-raised-cosine pulse, 0 to 1, and None for any other.
    pulse: None, with no rolloff either, where the samples need no matched filter.
    max_carrier_offset: how far the commands search unless told otherwise, as a share of the
        symbol rate, 0 to 0.25.
    """

    frame: FrameFormat
    symbol_rate: float
    rolloff: float | None = None
    pulse: Pulse | None = None
    max_carrier_offset: float | None = None

    def __post_init__(self) -> None:
        if self.rolloff is not None and (self.pulse is None or self.pulse.shape == "rrc"):
            width = self.pulse.width if self.pulse else 1
            object.__setattr__(self, "pulse", Pulse("rrc", self.rolloff, width=width))
        elif self.pulse is not None:
            rolloff = self.pulse.rolloff if self.pulse.shape == "rrc" else None
            object.__setattr__(self, "rolloff", rolloff)
