# SPDX-License-Identifier: GPL-3.0-or-later
"""Nyquist pulses at any times, in symbols. GNU Radio's firdes has them only on a whole grid."""
from __future__ import annotations

import numpy as np

from ..aliases import RealArray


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
