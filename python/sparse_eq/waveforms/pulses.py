# SPDX-License-Identifier: GPL-3.0-or-later
"""Pulses at any times, in symbols. GNU Radio's firdes has them only on a whole grid."""
from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..aliases import RealArray
from ..errors import InputError, quoted, suggest

SHAPES = ["rrc", "rectangular", "half_sine", "gaussian", "gmsk"]


def raised_cosine(times: RealArray, rolloff: float) -> RealArray:
    # The textbook quotient as a sum of sincs, which has no 0/0.
    taper = np.sinc(rolloff * times + 0.5) + np.sinc(rolloff * times - 0.5)
    pulse: RealArray = np.sinc(times) * taper * np.pi / 4
    return pulse


def root_raised_cosine(times: RealArray, rolloff: float) -> RealArray:
    """Of unit energy over time in symbols."""
    turn = np.pi * times
    edges = (np.cos(turn + np.pi / 4) * np.sinc(rolloff * times + 0.25)
             + np.cos(turn - np.pi / 4) * np.sinc(rolloff * times - 0.25))
    pulse: RealArray = (1 - rolloff) * np.sinc((1 - rolloff) * times) + rolloff * edges
    return pulse


def root_raised_cosine_reach(rolloff: float) -> int:
    """Symbols each side of the peak that keep the truncation some 50 dB down."""
    return int(np.clip(np.ceil(2.5 / max(rolloff, 0.01)), 8, 64))


def _gaussian_sigma(bt: float) -> float:
    return math.sqrt(math.log(2)) / (2 * math.pi * bt)


def linearized_gmsk(times: RealArray, bt: float) -> RealArray:
    """The main pulse C0 of Laurent's decomposition (IEEE Trans. Commun. 34(2), 1986).

    With q the phase step, rising from 0 to 1, it is the product over whole i >= 0 of
    sin(pi/2 q(i + 1/2 + t)) sin(pi/2 q(i + 1/2 - t)).
    """
    from scipy.special import ndtr  # slow to import

    sigma = _gaussian_sigma(bt)

    def ramp(at: RealArray) -> RealArray:
        smooth: RealArray = at * ndtr(at / sigma) + sigma * np.exp(
            -0.5 * (at / sigma) ** 2) / math.sqrt(2 * math.pi)
        return smooth

    pulse = np.ones(np.shape(times))
    for i in range(math.ceil(8 * sigma) + 2):
        for at in (i + times, i - times):
            pulse *= np.sin(np.pi / 2 * (ramp(at + 1) - ramp(at)))
    return pulse


@dataclass(frozen=True)
class Pulse:
    """The shape in which each symbol is sent, and so the receiver's matched filter."""
    shape: str
    """rrc, rectangular, half_sine, gaussian or gmsk."""
    rolloff: float = 0.35
    """Of rrc, from 0 to 1."""
    bt: float = 0.3
    """Of gaussian and gmsk: the 3 dB bandwidth times the symbol period, from 0.15 to 2."""
    width: float = 1
    """Stretches the pulse in time, 1 to 4 times. Offset QPSK and vestigial sideband have 2."""

    def __post_init__(self) -> None:
        if self.shape not in SHAPES:
            raise InputError(f"there is no shape {quoted(self.shape)}{suggest(self.shape, SHAPES)}")
        for name, least, most in ("rolloff", 0, 1), ("bt", 0.15, 2), ("width", 1, 4):
            if not least <= (value := getattr(self, name)) <= most:
                raise InputError(f"{name} is {value:g}, but must be from {least} to {most}")

    @property
    def reach(self) -> int:
        """Symbols each side of the peak, past which the pulse can be dropped."""
        if self.shape == "rrc":
            return math.ceil(self.width * root_raised_cosine_reach(self.rolloff))
        tails = 4 * _gaussian_sigma(self.bt) if self.shape in ("gaussian", "gmsk") else 0
        return math.ceil(self.width * (tails + (1 if self.shape == "gmsk" else 0.5)))

    @property
    def least_sps(self) -> float:
        """The fewest samples a symbol that can hold the signal."""
        return (1 + self.rolloff / 2 if self.shape == "rrc" else 1) / self.width

    @property
    def sps(self) -> int:
        """Samples a symbol that the receiver needs behind the matched filter."""
        return 1 if self.shape == "rrc" and 1 + self.rolloff <= 0.75 * self.width else 2

    def at(self, times: RealArray) -> RealArray:
        """Of unit energy over time in symbols, with its peak at 0."""
        if self.shape == "rrc":
            energy = float(self.width)
        else:
            grid = (np.arange(-256 * self.reach, 256 * self.reach) + 0.5) / 256
            energy = float(np.sum(self._unscaled(grid / self.width) ** 2)) / 256
        return self._unscaled(times / self.width) / math.sqrt(energy)

    def _unscaled(self, times: RealArray) -> RealArray:
        if self.shape == "rrc":
            return root_raised_cosine(times, self.rolloff)
        if self.shape == "gmsk":
            return linearized_gmsk(times, self.bt)
        if self.shape == "gaussian":
            return np.asarray(np.exp(-0.5 * (times / _gaussian_sigma(self.bt)) ** 2))
        top = np.cos(np.pi * times) if self.shape == "half_sine" else 1.0
        return np.where((times >= -0.5) & (times < 0.5), top, 0.0)
