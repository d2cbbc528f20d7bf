# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter's rational resampler, which doubles as its pulse filter."""
from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from gnuradio import filter as filters

from ..aliases import RealArray
from ..errors import InputError
from ..waveforms.waveform import Waveform
from .front_end import samples_per_symbol

OVERREACH = 2
"""Samples that GNU Radio's resampler may read before they are written, when it raises the rate."""


@dataclass(frozen=True)
class Resampling:
    """Multiplies the sample rate by up / down."""
    up: int
    down: int
    taps: RealArray
    """At `up` times the input rate."""

    def block(self, scale: float = 1.0) -> Any:
        """Zero taps lie on the samples that may not be there yet."""
        taps = np.pad(scale * self.taps, (OVERREACH * self.up, 0))
        return filters.rational_resampler_ccf(self.up, self.down, taps.tolist())


def pulse_shaper(waveform: Waveform, sample_rate: float) -> Resampling:
    """From symbols to samples of the same mean power."""
    ratio = samples_per_symbol(waveform, sample_rate)
    if waveform.pulse is None:
        if abs(ratio - round(ratio)) > 1e-4 * ratio or round(ratio) > 16:
            raise InputError(f"the sample rate is {sample_rate:g} Hz for {waveform.symbol_rate:g} "
                             "Bd, but with no pulse it must be 1 to 16 whole samples a symbol")
        return Resampling(round(ratio), 1, np.ones(round(ratio), np.float32))
    # What the fraction misses, 25 ppm at worst, is tracked like any clock offset.
    change = Fraction(1 / ratio).limit_denominator(40_000)
    up, reach = change.denominator, waveform.pulse.reach * change.denominator
    taps = waveform.pulse.at(np.arange(-reach, reach + 1) / up)
    return Resampling(up, change.numerator, taps.astype(np.float32))
