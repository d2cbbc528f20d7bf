# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes a recording to matched-filtered baseband.

This runs on chunks of a fixed size, outside the scheduler, because GNU Radio's rotator and filters
round differently as their buffers fill differently, and a file should always give the same bits.
"""
from __future__ import annotations

from typing import Iterable, Iterator

import numpy as np

from ..aliases import ComplexArray
from .resampling import Resampling


def cleaned(chunks: Iterable[ComplexArray], swap_iq: bool,
            samples_per_symbol: float) -> Iterator[ComplexArray]:
    """Zeroes broken samples, and takes out DC that is plainly not the signal's own mean.

    The receiver handles DC too, but not once mixing has made a tone of it.
    """
    offset = np.zeros((1, 1), complex)
    for chunk in chunks:
        with np.errstate(all="ignore"):
            chunk = np.where(abs(chunk) < 1e15, chunk, 0)
        if chunk.shape[1] >= 4096 or (chunk.size and not offset.any()):
            mean = chunk.mean(axis=1, keepdims=True, dtype=complex)
            spread = np.var(chunk, axis=1, keepdims=True, dtype=complex).real
            # A lone spike moves the mean by its height over the count, which never passes this.
            offset = mean * (abs(mean) ** 2 * chunk.shape[1] > 30 * samples_per_symbol * spread)
        chunk = chunk - offset.astype(np.complex64)
        yield 1j * chunk.conj() if swap_iq else chunk


def mixed_down(chunks: Iterable[ComplexArray], cycles_per_sample: float) -> Iterator[ComplexArray]:
    turns = np.zeros(0, np.complex64)
    done = 0
    for chunk in chunks:
        count = chunk.shape[1]
        if len(turns) < count:
            turns = np.exp(-2j * np.pi * cycles_per_sample * np.arange(count)).astype(np.complex64)
        start = np.exp(-2j * np.pi * (cycles_per_sample * done % 1))
        yield chunk * (turns[:count] * np.complex64(start)) if cycles_per_sample else chunk
        done += count


def resampled(chunks: Iterable[ComplexArray], plan: Resampling) -> Iterator[ComplexArray]:
    """With the filter's delay taken out: output n lies at input n * down / up."""
    if len(plan.taps) == 1:
        yield from chunks
        return
    from scipy.signal import upfirdn  # slow to import

    held: ComplexArray | None = None
    first = given = 0  # `first` is a multiple of down, so the held samples keep the output's grid

    def outputs(samples: ComplexArray, end: int) -> ComplexArray:
        parts = upfirdn(plan.taps, np.stack([samples.real, samples.imag]), plan.up, plan.down)
        skip = plan.delay - first // plan.down * plan.up
        real, imaginary = parts[..., given + skip:end + skip]
        return np.asarray(real + 1j * imaginary, np.complex64)

    for chunk in chunks:
        held = chunk if held is None else np.hstack([held, chunk])
        end = (first + held.shape[1]) * plan.up // plan.down - plan.delay
        if end > given + 4 * plan.delay:
            yield outputs(held, end)
            given = end
            keep = max(first, (given - plan.delay) // plan.up * plan.down)
            held, first = held[:, keep - first:], keep
    if held is not None and held.size:
        yield outputs(held, (first + held.shape[1]) * plan.up // plan.down)
