# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins the recordings of several antennas."""
from __future__ import annotations

from typing import Iterator, Sequence

import numpy as np

from ..aliases import ComplexArray
from ..errors import InputError, log
from .recording import CHUNK, Recording

CLIPPED_SHARE = 0.001


def _even_chunks(recording: Recording) -> Iterator[ComplexArray]:
    """The same cut for every format, so that results do not depend on it. Warns of clipping."""
    held = np.zeros((recording.antennas, 0), np.complex64)
    clipped = total = 0
    for chunk in recording.chunks:
        if recording.is_integer:
            clipped += np.count_nonzero(np.maximum(abs(chunk.real), abs(chunk.imag)) > 0.98)
            total += chunk.size
        held = np.hstack([held, chunk]) if held.size else chunk
        while held.shape[1] >= CHUNK:
            yield held[:, :CHUNK]
            held = held[:, CHUNK:]
    if clipped > CLIPPED_SHARE * total:
        log.warning(
            "%s is clipped in %.1f%% of its samples, which costs SNR: record with less gain",
            recording.name, 100 * clipped / total)
    yield held


def _side_by_side(recordings: Sequence[Recording]) -> Iterator[ComplexArray]:
    for chunks in zip(*map(_even_chunks, recordings)):
        lengths = [chunk.shape[1] for chunk in chunks]
        if min(lengths) < max(lengths):
            log.warning("the antennas differ in length: they are taken to start together, and are "
                        "read to the end of %s", recordings[lengths.index(min(lengths))].name)
        rows = [chunk[:, :min(lengths)] for chunk in chunks]
        yield np.vstack(rows) if len(rows) > 1 else rows[0]  # a copy costs as much as the read


def joined(parts: Sequence[Recording]) -> Recording:
    rates = sorted({part.sample_rate for part in parts if part.sample_rate})
    if len(rates) > 1:
        listed = ", ".join(f"{rate:g} Hz" for rate in rates)
        raise InputError(f"the antennas differ in sample rate: {listed}")
    if len({part.is_real for part in parts}) > 1:
        raise InputError("some antennas are real audio and some are I and Q, but all must be alike")
    return Recording(
        ", ".join(part.name for part in parts), "; ".join(dict.fromkeys(p.kind for p in parts)),
        sum(part.antennas for part in parts), parts[0].is_real, _side_by_side(parts),
        sample_rate=rates[0] if rates else None,
        length=min((part.length for part in parts if part.length is not None), default=None),
        breaks=sorted({place for part in parts for place in part.breaks}),
        files=[path for part in parts for path in part.files])
