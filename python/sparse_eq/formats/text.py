# SPDX-License-Identifier: GPL-3.0-or-later
"""Text files as editors and spreadsheets save them."""
from __future__ import annotations

import codecs
import re
from contextlib import contextmanager
from typing import Iterator

from ..aliases import PathLike
from ..errors import InputError

MOST_BYTES = 16 << 20

_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?(e[-+]?\d+)?([-+][\d.e+-]+)?[ij]?", re.I)
_MARKS = [(codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
          (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")]


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Puts the file or field in front of any complaint about its content."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def is_text(start: bytes) -> bool:
    """Whether these first bytes are lines with numbers in them, as no samples would be."""
    try:
        text = decode(start[:4096])[:-1]
    except InputError:
        return False
    words = re.findall(r"[^\s,;|()\"]+", text)
    numbers = sum(bool(_NUMBER.fullmatch(word[:60])) for word in words)
    return (numbers > max(3, len(words) / 3, len(text) / 200)
            and not re.search(r"[\x00-\x08\x0e-\x1f]", text))


def read_text(path: PathLike) -> str:
    with open(path, "rb") as file:
        return decode(file.read(MOST_BYTES + 1))


def decode(data: bytes) -> str:
    if len(data) > MOST_BYTES:
        raise InputError(f"it is larger than {MOST_BYTES >> 20} MiB, the limit for a description")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:64].count(0) * 4 > len(data[:64]):
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Only comments and titles can hold anything but ASCII, so a legacy code page does no harm.
    text = data.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError("it is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")
