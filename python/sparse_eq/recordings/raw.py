# SPDX-License-Identifier: GPL-3.0-or-later
"""Bare samples, in the types that SigMF names."""
from __future__ import annotations

import re
from dataclasses import dataclass
from typing import IO, Any, Iterable, Iterator

import numpy as np

from ..aliases import ComplexArray
from ..errors import InputError, log, quoted
from .recording import CHUNK

EXTENSIONS = {
    "cf32": "cf32", "cfile": "cf32", "fc32": "cf32", "complex": "cf32", "c64": "cf32",
    "cf64": "cf64", "fc64": "cf64",
    "ci32": "ci32", "sc32": "ci32", "cs32": "ci32", "c32": "ci32",
    "ci16": "ci16", "sc16": "ci16", "cs16": "ci16", "c16": "ci16",
    "ci8": "ci8", "sc8": "ci8", "cs8": "ci8", "c8": "ci8",
    "cu16": "cu16", "cu8": "cu8", "uc8": "cu8",
    # Universal Radio Hacker counts the bits of I and Q together.
    "complex32s": "ci16", "complex32u": "cu16", "complex16s": "ci8", "complex16u": "cu8",
    "f32": "rf32", "f64": "rf64", "s16": "ri16", "s8": "ri8", "u8": "ru8",
}


@dataclass(frozen=True)
class SampleType:
    part: np.dtype[Any]
    is_real: bool
    antennas: int = 1
    bits: int | None = None
    """Of an integer that does not fill its part."""

    def __str__(self) -> str:
        return f"{'r' if self.is_real else 'c'}{self.part.kind}{8 * self.part.itemsize}"

    @classmethod
    def named(cls, name: object, antennas: int = 1) -> SampleType:
        match = isinstance(name, str) and re.fullmatch(
            r"([cr])(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?", EXTENSIONS.get(name, name))
        if not match:
            raise InputError(f"{quoted(name)} is no sample type, such as cf32, ci16, ci8 or cu8")
        order = ">" if match[3] == "b" else "<"
        return cls(np.dtype(f"{order}{match[2][0]}{int(match[2][1:]) // 8}"), match[1] == "r",
                   antennas)

    @property
    def size(self) -> int:
        """Bytes of one instant, on all antennas."""
        return self.part.itemsize * (1 if self.is_real else 2) * self.antennas

    @property
    def is_integer(self) -> bool:
        return self.part.kind != "f"

    def decode(self, data: bytes) -> ComplexArray:
        parts = np.frombuffer(data, self.part)
        if self.is_integer:
            scale = 2.0 ** ((self.bits or 8 * self.part.itemsize) - 1)
            parts = (parts - (scale - 0.5 if self.part.kind == "u" else 0)) / scale
        with np.errstate(all="ignore"):
            floats = parts.astype(np.float32, copy=False)
            samples = floats.astype(np.complex64) if self.is_real else floats.view(np.complex64)
        return samples.reshape(-1, self.antennas).T


def looks_like_cf32(start: bytes) -> bool:
    """Integers read as floats scatter over dozens of orders of magnitude."""
    parts = np.frombuffer(start[:len(start) // 4 * 4], "<f4")
    with np.errstate(all="ignore"):
        sizes = np.log10(abs(parts[parts != 0]))
    if not len(sizes):
        return True
    low, high = np.percentile(np.nan_to_num(sizes, nan=99, posinf=99), [10, 90])
    return bool(-15 < low and high < 15 and high - low < 7)


def read_samples(file: IO[bytes], kind: SampleType, name: str,
                 spans: Iterable[tuple[int, int]] | None = None,
                 start: bytes = b"") -> Iterator[ComplexArray]:
    """From spans of (offset, bytes), or else from `start` and the rest of a stream."""
    for offset, left in [(None, 1 << 62)] if spans is None else spans:
        if offset is not None:
            file.seek(offset)
        while data := start + file.read(max(0, min(left, CHUNK * kind.size - len(start)))):
            left -= len(data)
            whole = len(data) // kind.size * kind.size
            if whole < len(data):
                log.warning("%s ends in the middle of a sample, which is left out", name)
            start = b""
            yield kind.decode(data[:whole])
