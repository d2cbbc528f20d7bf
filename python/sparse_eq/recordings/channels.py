# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes antennas of the real channels of a sound file or an array."""
from __future__ import annotations

import itertools
from typing import Any, Iterator

import numpy as np

from ..aliases import RealArray
from ..errors import InputError, log
from .recording import Recording, Request

ALIKE = 1e-3  # a power ratio: lossy coding and dither leave two copies no further apart
JUDGED_SAMPLES = 1 << 17
MOST_SILENCE = 1 << 23


def _lone_channel(held: list[RealArray], request: Request, name: str) -> int | None:
    """Of two channels, the one that says all, if the other is silent or a copy."""
    pairs = np.nan_to_num(np.concatenate(held).astype(float))
    pairs -= pairs.mean(axis=0)
    (left, cross), (_, right) = pairs.T @ pairs
    if not left + right > 0:
        return None
    if min(left, right) < ALIKE * max(left, right):
        # Real baseband, such as BPSK from a simulation, also has nothing in Q.
        if request.is_on_carrier:
            return int(right > left)
        log.warning("one channel of %s is silent: if the other is audio, give --carrier", name)
    elif cross ** 2 > (1 - ALIKE) * left * right and (request.is_on_carrier
                                                      or abs(left / right - 1) < 0.1):
        return int(right > left)
    return None


def from_channels(name: str, kind: str, count: int, blocks: Iterator[RealArray], request: Request,
                  **facts: Any) -> Recording:
    """`blocks` are float32 [samples, count]. Each pair of channels is I and Q, unless told not."""
    chosen = request.chosen(count) or ([0] if count == 1 else None)
    if chosen and count > 1:
        kind += f", channel {', '.join(map(str, chosen))} of {count}"
    if chosen is None and count == 2:
        held: list[RealArray] = []
        seen = sounding = 0
        for block in blocks:
            held.append(block)
            seen += len(block)
            sounding += len(block) if np.any(block != block[:1]) else 0
            if sounding >= JUDGED_SAMPLES or seen >= MOST_SILENCE:
                break
        blocks = itertools.chain(held, blocks)
        if seen and (lone := _lone_channel(held, request, name)) is not None:
            chosen, kind = [lone], f"{kind}, whose two channels hold one signal"
    if chosen:
        return Recording(name, kind, len(chosen), True,
                         (block[:, chosen].T.astype(np.complex64) for block in blocks), **facts)
    if count % 2:
        raise InputError(f"it has {count} channels, which are not pairs of I and Q: give --channel")
    chunks = (np.ascontiguousarray(block).view(np.complex64).T for block in blocks)
    return Recording(name, kind, count // 2, False, chunks, **facts)
