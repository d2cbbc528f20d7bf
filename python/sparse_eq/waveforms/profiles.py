# SPDX-License-Identifier: GPL-3.0-or-later
"""Named multipath channels. Delays and powers are from secondary sources, not the standards."""
from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError, suggest
from .pulses import raised_cosine
from ..aliases import ComplexArray

ATSC_RATE = 10.76e6
UMTS_RATE = 3.84e6
PULSE_ROLLOFF = 0.25
PULSE_REACH = 6  # symbols


@dataclass(frozen=True)
class Profile:
    symbol_rate: float
    delays_us: tuple[float, ...]
    powers_db: tuple[float, ...]


PROFILES = {
    "brazil-a": Profile(ATSC_RATE, (0, 0.15, 2.22, 3.05, 5.86, 5.93),
                        (0, -13.8, -16.2, -14.9, -13.6, -16.4)),
    "brazil-b": Profile(ATSC_RATE, (0, 0.3, 3.5, 4.4, 9.5, 12.7), (0, -12, -4, -7, -15, -22)),
    "brazil-d": Profile(ATSC_RATE, (0.15, 0.63, 2.22, 3.05, 5.86, 5.93),
                        (-0.1, -3.8, -2.6, -1.3, 0, -2.8)),
    "brazil-e": Profile(ATSC_RATE, (0, 1, 2), (0, 0, 0)),
    "itu-vehicular-a": Profile(UMTS_RATE, (0, 0.31, 0.71, 1.09, 1.73, 2.51),
                               (0, -1, -9, -10, -15, -20)),
    "itu-vehicular-b": Profile(UMTS_RATE, (0, 0.3, 8.9, 12.9, 17.1, 20),
                               (-2.5, 0, -12.8, -10, -25.2, -16)),
    "itu-pedestrian-b": Profile(UMTS_RATE, (0, 0.2, 0.8, 1.2, 2.3, 3.7),
                                (0, -0.9, -4.9, -8, -7.8, -23.9)),
    "cost207-hilly": Profile(UMTS_RATE, (0, 0.2, 0.4, 0.6, 15, 17.2), (0, -2, -4, -7, -6, -12)),
}
SYMBOL_SPACED = {
    "proakis-b": (0.407, 0.815, 0.407),
    "proakis-c": (0.227, 0.460, 0.688, 0.460, 0.227),
}
NAMES = [*PROFILES, *SYMBOL_SPACED]


def channel_profile(name: str, symbol_rate: float | None = None, sps: int = 1,
                    seed: int = 0) -> ComplexArray:
    """A named channel as [1, 1, length], with unit mean power in each output sample.

    Each path has its listed power, a phase drawn from the seed, and a raised-cosine pulse at its
    exact delay. The Proakis channels are fixed and symbol-spaced.

    name: brazil-a, -b, -d or -e; itu-vehicular-a or -b; itu-pedestrian-b; cost207-hilly; or
        proakis-b or -c.
    symbol_rate: in Bd. None is 10.76 MBd for the Brazil channels, and 3.84 MBd for the others.
    sps: samples per symbol, 1 or more, for at most 16384 taps.
    """
    key = name.lower().replace("_", "-").replace(" ", "-")
    if key in SYMBOL_SPACED:
        if sps != 1:
            raise InputError(f"{key} is defined at 1 sample per symbol, but sps is {sps}")
        return np.array(SYMBOL_SPACED[key], complex).reshape(1, 1, -1)
    if key not in PROFILES:
        raise InputError(f"there is no channel profile {name!r}{suggest(key, NAMES)}")
    profile = PROFILES[key]
    rate = profile.symbol_rate if symbol_rate is None else symbol_rate
    delays = np.array(profile.delays_us) * 1e-6 * rate
    if not (rate > 0 and sps >= 1 and (delays[-1] + 2 * PULSE_REACH) * sps < 16384):
        raise InputError(f"{key} at {rate:g} Bd and sps {sps} would not have 1 to 16384 taps")

    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(delays))
    gains = 10 ** (np.array(profile.powers_db) / 20) * np.exp(1j * phases)
    times = np.arange(int((delays[-1] + 2 * PULSE_REACH) * sps) + 1) / sps - PULSE_REACH
    offsets = times[:, None] - delays
    pulses = raised_cosine(offsets, PULSE_ROLLOFF) * (abs(offsets) < PULSE_REACH)
    taps = np.where(abs(pulses) > 1e-12, pulses, 0) @ gains
    channel: ComplexArray = np.trim_zeros(taps) * np.sqrt(sps) / np.linalg.norm(taps)
    return channel.reshape(1, 1, -1)
