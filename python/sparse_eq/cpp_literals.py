# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes Python values as C++, for the flowgraphs that GRC generates in that language.

GRC copies a parameter's text into C++ as it stands, which serves for numbers only. Frames, channels
and constellations are evaluated instead, so that any Python expression can give them.
"""
from __future__ import annotations

import re
from typing import Any

import numpy as np

from ._native import Design, FrameFormat, Segment, TrainingRun

_STRUCTS = {Design: "equalizer_design", FrameFormat: "frame_format", Segment: "segment",
            TrainingRun: "training_run"}


def _struct(value: Any) -> str:
    kind = type(value)
    # The constructor's arguments are the struct's fields. Other properties follow from them.
    fields = re.findall(r"(?:\(|, )(\w+): ", kind.__init__.__doc__)[1:]
    fields += ["active_taps"] * (kind is Design)
    lines = [f"made.{field} = {literal(getattr(value, field))};" for field in fields]
    return "\n".join([f"[] {{ gr::sparse_eq::{_STRUCTS[kind]} made;", *lines, "return made; }()"])


def literal(value: Any) -> str:
    """An initializer. An array of two or more dimensions becomes a complex_array."""
    if type(value) in _STRUCTS:
        return _struct(value)
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return (f"gr::sparse_eq::complex_array<{value.ndim}>({literal(value.shape)}, "
                f"{literal(value.astype(complex).ravel())})")
    if isinstance(value, (np.ndarray, np.generic)):
        return literal(value.tolist())
    if isinstance(value, (list, tuple)):
        rows = [", ".join(map(literal, value[k:k + 2])) for k in range(0, len(value), 2)]
        return "{" + ",\n".join(rows) + "}"
    if isinstance(value, str):
        return '"' + re.sub(rb"[^\w ./-]", lambda byte: b"\\%03o" % byte[0][0],
                            value.encode()).decode() + '"'
    if isinstance(value, complex):
        # With its type named, a list of one cannot be taken for a real and an imaginary part.
        return f"std::complex<double>({value.real!r}, {value.imag!r})"
    return "{}" if value is None else repr(value).lower()


def channel(taps: Any) -> str:
    return literal(np.array(taps, complex, ndmin=3))


def constellation(given: Any) -> str:
    """From a constellation object, or None."""
    if given is None:
        return "nullptr"
    points = ", ".join(f"gr_complex({point.real!r}, {point.imag!r})" for point in given.points())
    return f"gr::digital::constellation_calcdist::make({{{points}}}, {{}}, 1, 1)"
