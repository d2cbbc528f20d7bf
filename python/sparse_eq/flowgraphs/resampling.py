# SPDX-License-Identifier: GPL-3.0-or-later
"""The rational resampler that doubles as the pulse's filter, for files and for radios."""
from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from gnuradio import filter as filters

from ..aliases import RealArray
from ..errors import InputError
from ..waveforms.pulses import root_raised_cosine, root_raised_cosine_reach
from ..waveforms.waveform import Waveform

MOST_SAMPLES_PER_SYMBOL = 10_000
OVERREACH = 2
"""Samples that GNU Radio's resampler may read before they are written, when it raises the rate."""


@dataclass(frozen=True)
class Resampling:
    """Multiplies the sample rate by up / down, and leaves sps samples a symbol."""
    up: int
    down: int
    sps: int
    taps: RealArray
    """At `up` times the input rate."""

    @property
    def delay(self) -> int:
        """In output samples."""
        return len(self.taps) // 2 // self.down

    def block(self, scale: float = 1.0) -> Any:
        """Zero taps lie on the samples that may not be there yet."""
        taps = np.pad(scale * self.taps, (OVERREACH * self.up, 0))
        return filters.rational_resampler_ccf(self.up, self.down, taps.tolist())


def _pulse(rolloff: float, samples_per_symbol: int) -> RealArray:
    reach = root_raised_cosine_reach(rolloff) * samples_per_symbol
    times = np.arange(-reach, reach + 1) / samples_per_symbol
    return root_raised_cosine(times, rolloff).astype(np.float32)


def _samples_per_symbol(waveform: Waveform, sample_rate: float) -> float:
    ratio = sample_rate / waveform.symbol_rate
    rates = f"the sample rate is {sample_rate:g} Hz for {waveform.symbol_rate:g} Bd"
    if waveform.rolloff is None:
        if abs(ratio - round(ratio)) > 1e-4 * ratio or not 1 <= round(ratio) <= 16:
            raise InputError(
                f"{rates}, but with no pulse it must be 1 to 16 whole samples a symbol")
    elif not 1 + waveform.rolloff / 2 <= ratio <= MOST_SAMPLES_PER_SYMBOL:
        raise InputError(f"{rates}, but the pulse needs from {1 + waveform.rolloff / 2:g} to "
                         f"{MOST_SAMPLES_PER_SYMBOL} samples a symbol")
    return ratio


def matched_filter(waveform: Waveform, sample_rate: float) -> Resampling:
    ratio = _samples_per_symbol(waveform, sample_rate)
    if waveform.rolloff is None:
        return Resampling(1, 1, round(ratio), np.ones(1, np.float32))
    # What the fraction misses, 25 ppm at worst, is tracked like any clock offset.
    change = Fraction(2 / ratio).limit_denominator(20_000 if ratio < 4 else 100_000)
    taps = _pulse(waveform.rolloff, 2 * change.denominator) / np.float32(ratio)
    return Resampling(change.numerator, change.denominator, 2, taps)


def pulse_shaper(waveform: Waveform, sample_rate: float) -> Resampling:
    """From symbols to samples of the same mean power."""
    ratio = _samples_per_symbol(waveform, sample_rate)
    if waveform.rolloff is None:
        return Resampling(round(ratio), 1, round(ratio), np.ones(round(ratio), np.float32))
    change = Fraction(1 / ratio).limit_denominator(40_000)
    return Resampling(change.denominator, change.numerator, round(ratio),
                      _pulse(waveform.rolloff, change.denominator))
