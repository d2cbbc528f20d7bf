# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers as people write them."""
from __future__ import annotations

import cmath
import re

from ..errors import InputError, quoted

_PREFIXES = {"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_FREQUENCY = re.compile(r"(.*?[\d.])\s*([kKMG]?)(?i:hz|bd|baud|sps|s/s)?")
_PLAIN = re.compile(r"[-+]?\d+\.?\d*([eE][-+]?\d\d?)?", re.A)
_SPACE_BY_SIGN = re.compile(r"\s*([-+()])\s*")


def to_complex(text: object) -> complex:
    """Takes 1+2j, 1 + 2i, (1+2j) and a decimal comma."""
    if isinstance(text, str) and len(text) < 200 and "_" not in text:
        if _PLAIN.fullmatch(text):  # most cells of a table, ten times as fast
            return complex(text)
        plain = _SPACE_BY_SIGN.sub(r"\1", text.strip().lower().replace("\u2212", "-"))
        plain = re.sub(r"\*?i(?=\)?$)", "j", plain).replace("+-", "-")
        if plain.startswith("(") and "j" not in plain:
            raise InputError(f"the brackets of {quoted(text)} could mean a minus: write it without")
        try:
            value = complex(plain if "(" in plain else plain.replace(",", "."))
        except ValueError:
            pass
        else:
            if not cmath.isfinite(value):
                raise InputError(f"{quoted(text)} is not finite")
            return value
    raise InputError(f"{quoted(text)} is not a number, such as 0.5 or 1+2j")


def to_real(text: object) -> float:
    if isinstance(text, str) and re.fullmatch(r"\s*[-+]?[1-9]\d{0,2},\d{3}\s*", text):
        raise InputError(f"the comma in {quoted(text)} could mark thousands or decimals: "
                         "leave it out, or write a point")
    value = to_complex(text)
    if value.imag:
        raise InputError(f"{quoted(text)} is not a real number")
    return value.real


def to_integer(text: object) -> int:
    value = to_real(text)
    if not value.is_integer() or abs(value) >= 2 ** 31:
        raise InputError(f"{quoted(text)} is not a whole number below 2^31")
    return int(value)


def to_frequency(text: object) -> float:
    """Takes 1e6, 2.4k and 915 MHz."""
    match = isinstance(text, str) and len(text) < 200 and _FREQUENCY.fullmatch(text.strip())
    if not match:
        raise InputError(f"{quoted(text)} is not a frequency, such as 2400, 2.4k or 1e6")
    value = to_real(match[1]) * _PREFIXES[match[2]]
    if abs(value) > 1e15:
        raise InputError(f"{quoted(text)} is too large for a frequency")
    return value


def to_rate(text: object) -> float:
    rate = to_frequency(text)
    if rate < 1e-3:
        raise InputError(f"{quoted(text)} is not a rate: it must be at least 0.001")
    return rate
