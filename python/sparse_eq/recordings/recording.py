# SPDX-License-Identifier: GPL-3.0-or-later
"""What every reader of a recording gives."""
from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Iterator

from ..aliases import ComplexArray
from ..errors import InputError

CHUNK = 1 << 16
MOST_SEGMENTS = 1_000_000


@dataclass
class Recording:
    name: str
    kind: str
    """The format, in words."""
    antennas: int
    is_real: bool
    chunks: Iterator[ComplexArray]
    """complex64 [antennas, samples], of any length."""
    is_integer: bool = False
    """Whether +-1 is the format's full scale."""
    sample_rate: float | None = None
    length: int | None = None
    breaks: list[int] = field(default_factory=list)
    """Samples before which others were lost, or the radio was retuned."""
    files: list[Path] = field(default_factory=list)

    def __str__(self) -> str:
        content = "real samples" if self.is_real else "I and Q"
        facts = [self.kind, f"{self.antennas} antenna(s) of {content}"]
        facts += [f"{self.length} samples"] if self.length is not None else []
        facts += [f"{self.sample_rate:.10g} samples/s"] if self.sample_rate else []
        facts += [f"{len(self.breaks)} gap(s)"] if self.breaks else []
        return f"{self.name}: {', '.join(facts)}"


@dataclass(frozen=True)
class Request:
    """What the user has said about a recording."""
    sample_type: str | None = None
    channels: tuple[int, ...] | None = None
    variable: str | None = None
    columns: str | None = None
    is_on_carrier: bool = False

    def chosen(self, count: int) -> list[int]:
        channels = list(self.channels or ())
        if max(channels, default=0) >= count or len(set(channels)) < len(channels):
            raise InputError(f"--channel must name different ones of its {count} channel(s), "
                             "which are numbered from 0")
        return channels

    def pick(self, recording: Recording) -> Recording:
        """Only the antennas that were asked for."""
        if not (chosen := self.chosen(recording.antennas)):
            return recording
        return replace(
            recording, antennas=len(chosen), chunks=(chunk[chosen] for chunk in recording.chunks),
            kind=f"{recording.kind}, channel {', '.join(map(str, chosen))} of {recording.antennas}")
