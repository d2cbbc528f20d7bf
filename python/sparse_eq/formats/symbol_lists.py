# SPDX-License-Identifier: GPL-3.0-or-later
"""The ways in which a waveform file gives points and symbols. See docs/waveforms.md."""
from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from .._native import make_training
from ..aliases import ComplexArray
from ..errors import InputError, quoted
from ..waveforms.constellations import grid_points
from .arrays import check_not_bits, read_training
from .numbers import to_complex, to_integer, to_real
from .places import check_keys, field, items

MOST_SYMBOLS = 1 << 20
MOST_REGISTER_STEPS = 1 << 25
"""In one file."""


def to_points(node: Any) -> ComplexArray:
    if isinstance(node, str):
        return grid_points(node)
    if isinstance(node, dict):
        check_keys(node, ["name", "ratios"])
        return grid_points(str(node["name"]),
                           field(node, "ratios", lambda given: items(given, "ratio", 2, to_real)))
    if not isinstance(node, list) or not node:
        raise InputError("it must be a name, such as qpsk, or a list of points")
    return np.array([to_complex(point) for point in node])


def _digits(node: Any, base: int) -> npt.NDArray[np.intp]:
    text = re.sub(r"\s", "", node) if isinstance(node, str) else ""
    if not re.fullmatch("[0-9a-fA-F]+", text) or len(text) > MOST_SYMBOLS:
        raise InputError(f"{quoted(node)} is not a row of up to {MOST_SYMBOLS} digits, as 0110 is")
    values = np.array([int(digit, 16) for digit in text], np.intp)
    if values.max() >= base:
        raise InputError(f"it has the digit {values.max():x}, but only {base} values are possible")
    return values


def _bounded(node: dict[str, Any], key: str, least: int, most: int, default: str = "") -> int:
    def parse(text: Any) -> int:
        if not least <= (value := to_integer(text)) <= most:
            raise InputError(f"it is {value}, but must be from {least} to {most}")
        return value
    return field(node, key, parse, default)


class SymbolReader:
    """Reads lists of symbols within a file's limits, and notes the files that they name."""

    def __init__(self, folder: Path, is_on_off: bool) -> None:
        self.is_on_off = is_on_off
        """Whether 0 is a point of the constellation, so that 0 and 1 need not be bits."""
        self.folder = folder
        self.files: list[Path] = []
        self.total = 0
        self.register_steps = 0

    def symbols(self, node: Any) -> ComplexArray:
        """[stream, symbol]"""
        symbols = np.atleast_2d(self._read(node))
        self.total += symbols.size
        if self.total > MOST_SYMBOLS:
            raise InputError(f"the runs hold more than {MOST_SYMBOLS} symbols")
        return symbols

    def _read(self, node: Any) -> ComplexArray:
        if isinstance(node, str) and node:
            node = {"file": node}
        if isinstance(node, dict) and "file" in node:
            return self._from_file(node)
        if isinstance(node, dict) and ("digits" in node or "registers" in node):
            return self._from_indices(node)
        if isinstance(node, dict):
            check_keys(node, ["generate"], ["streams", "seed", "file", "digits", "registers"])
            return make_training(field(node, "generate", to_integer),
                                 field(node, "streams", to_integer, "1"),
                                 field(node, "seed", to_integer, "0") % 2 ** 32)
        if not node:
            raise InputError("there are none")
        streams = node if all(isinstance(stream, list) for stream in node) else [node]
        if len({len(stream) for stream in streams}) > 1:
            raise InputError("the streams differ in length")
        symbols = np.array([[to_complex(symbol) for symbol in stream] for stream in streams])
        # Written with a point or a j, they are meant as they stand.
        if not self.is_on_off and all(symbol.isdigit() for row in streams for symbol in row):
            check_not_bits(symbols, "write {digits: '0110', points: [-1, 1]} to map them, or 0.0 "
                                    "for a symbol that is silent")
        return symbols

    def _from_file(self, node: dict[str, Any]) -> ComplexArray:
        check_keys(node, ["file"], ["variable", "columns"])
        if not all(isinstance(value, str) for value in node.values()):
            raise InputError("file, variable and columns must be words, as in columns: 're,im'")
        self.files.append(self.folder / node["file"])
        if not self.files[-1].is_file():
            raise InputError(f"there is no file {quoted(node['file'])} beside the waveform")
        return read_training(self.files[-1], node.get("variable"), node.get("columns"),
                             self.is_on_off, is_in_waveform=True)

    def _from_indices(self, node: dict[str, Any]) -> ComplexArray:
        check_keys(node, ["digits"] if "digits" in node else ["registers", "length"], ["points"])
        points = field(node, "points", to_points, ["1", "-1"])
        if "digits" in node:
            indices = field(node, "digits", lambda text: _digits(text, len(points)))
        else:
            length = _bounded(node, "length", 1, MOST_SYMBOLS)
            indices = np.bitwise_xor.reduce(field(node, "registers", lambda given: items(
                given, "register", 16, lambda each: self._register(each, length))))
            if indices.max() >= len(points):
                raise InputError(f"the registers give the index {indices.max()}, but there are "
                                 f"only {len(points)} points")
        symbols: ComplexArray = points[indices]
        return symbols

    def _register(self, node: Any, length: int) -> npt.NDArray[np.intp]:
        """For the polynomial x^n + x^a + ... + 1, bit i + n is the sum of bits i + a, ..., i."""
        from scipy.signal import max_len_seq  # slow to import

        check_keys(node, ["polynomial", "start"], ["skip", "weight"])
        *lower, degree = sorted(set(
            field(node, "polynomial", lambda given: items(given, "power", 65, to_integer))))
        if len(lower) < 2 or lower[0] != 0 or degree > 64:
            raise InputError("polynomial must list three or more powers from 0 to 64, 0 among "
                             "them: x^6 + x + 1 is [6, 1, 0]")
        start = field(node, "start", lambda text: _digits(text, 2))
        if len(start) != degree or not start.any():
            raise InputError(f"start must be the first {degree} bits, not all of them 0")
        skip = _bounded(node, "skip", 0, MOST_REGISTER_STEPS, "0")
        self.register_steps += skip + length
        if self.register_steps > MOST_REGISTER_STEPS:
            raise InputError(f"the registers take more than {MOST_REGISTER_STEPS} steps in all")
        bits = max_len_seq(degree, start, skip + length, lower[1:])[0][skip:]
        return np.asarray(bits, np.intp) * _bounded(node, "weight", 1, 2048, "1")
