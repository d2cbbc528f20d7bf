# SPDX-License-Identifier: GPL-3.0-or-later
"""A link's description: its frame, symbol rate and pulse."""
from __future__ import annotations

from dataclasses import dataclass

from .._native import FrameFormat


@dataclass(frozen=True)
class Waveform:
    frame: FrameFormat
    symbol_rate: float
    rolloff: float | None
    """Of the root-raised-cosine pulse, or None where the samples need no matched filter."""
