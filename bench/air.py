# SPDX-License-Identifier: GPL-3.0-or-later
"""Pulse-shaped links at 2 samples per symbol, in NumPy alone. The tests use them too."""
from __future__ import annotations

from typing import Any, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

Array = NDArray[Any]
ROLLOFF = 0.35
QPSK = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / np.sqrt(2)


def gaussian(rng: np.random.Generator, count: int) -> Array:
    values: Array = rng.standard_normal(2 * count, np.float32).view(np.complex64) * 0.5 ** 0.5
    return values


def pulse_spectrum(frequency: Array) -> Array:
    """The root raised cosine, at frequencies in cycles a symbol."""
    edge = np.clip((abs(frequency) - (1 - ROLLOFF) / 2) / ROLLOFF, 0, 1)
    spectrum: Array = np.cos(np.pi / 2 * edge)
    return spectrum


def filtered(samples: Array, delay: float = 0) -> Array:
    """Through the unit-energy pulse, and later by so many symbols."""
    size = fft.next_fast_len(len(samples) + 64 + 2 * int(delay))
    frequency = fft.fftfreq(size, 0.5)
    response = np.sqrt(2) * pulse_spectrum(frequency) * np.exp(-2j * np.pi * frequency * delay)
    result: Array = fft.ifft(fft.fft(samples, size) * response.astype(np.complex64))
    return result[:len(samples)]


def sent(symbols: Array, delay: float = 0) -> Array:
    impulses = np.zeros(2 * len(symbols), np.complex64)
    impulses[::2] = symbols
    return filtered(impulses, delay)


def fading(rng: np.random.Generator, symbols: int, spread: float) -> Array:
    """A unit-power Rayleigh gain for each sample. Its Gaussian spectrum is `spread` cycles a symbol
    wide, at two standard deviations."""
    knots_per_symbol = 400 * spread
    size = int(symbols * knots_per_symbol) + 2000
    shape = np.exp(-(fft.fftfreq(size, 1 / knots_per_symbol) / spread) ** 2)
    knots = fft.ifft(gaussian(rng, size) * shape) * size / np.linalg.norm(shape)
    gains: Array = np.interp(np.arange(2 * symbols) * knots_per_symbol / 2, np.arange(size), knots)
    return gains.astype(np.complex64)


def echoed(symbols: Array, paths: Sequence[tuple[float, Any]]) -> Array:
    """Each path is a delay in symbols, and a gain: one number, or one for each sample."""
    total: Array = np.sum([gain * sent(symbols, delay) for delay, gain in paths], axis=0)
    return total


def turned(samples: Array, offset: Any) -> Array:
    """By a carrier offset in cycles a symbol: one number, or one for each sample."""
    result: Array = samples * np.exp(1j * np.pi * np.cumsum(offset * np.ones(len(samples))))
    return result


def stretched(samples: Array, scale: float) -> Array:
    """As heard by a clock that runs faster by that share."""
    result: Array = signal.resample(samples, round(len(samples) * (1 + scale)))
    return result


def received(rng: np.random.Generator, samples: Array, snr_db: float) -> Array:
    """With noise at that Es/N0, behind the matched filter."""
    noise = gaussian(rng, len(samples)) * 10 ** (-snr_db / 20)
    return filtered((samples + noise).astype(np.complex64))
