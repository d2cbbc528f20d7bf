# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers from CSV, whatever the spreadsheet's dialect."""
from __future__ import annotations

import csv
import re

import numpy as np

from ..aliases import ComplexArray
from ..errors import InputError, quoted
from .numbers import to_complex

MOST_CELLS = 1 << 20
_REAL_NAME = re.compile(r"(?<![a-z])(re|real|i|in.?phase)(?![a-z])")
_IMAGINARY_NAME = re.compile(r"(?<![a-z])(im|imag|imaginary|q|quadrature)(?![a-z])")
_INDEX_NAME = re.compile(r"|#|n|k|no\.?|idx|index|tap|lag|sample|unnamed.*")
_OTHER_NAME = re.compile(r"mag|abs|ampl|(?<!in.)(?<!in)phase|angle|power|db|delay|time")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A")

Line = tuple[int, str]


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise InputError("a cell is too long to be a number") from None
    return [cell.strip() for cell in cells]


def _is_heading(line: str) -> bool:
    """A line with any cell that is a number is data, however damaged the rest of it is."""
    if _SPREADSHEET_ERROR.search(line):
        return False
    if any(
            re.fullmatch(r'[\s"(]*[-+]?\.?\d[\d.e+\-ij)"\s]*', cell, re.I)
            for cell in re.split("[,;\t|]", line)):
        return False
    words = re.sub(r"\b(nan|inf)[ij]?\b", "0", line.lower())
    return bool(re.search(r"[^\W\d_]{2}", words)) or not re.search(r"(?<![\w.])\.?\d", words)


def _parse(lines: list[Line], separator: str) -> tuple[ComplexArray, int, bool]:
    """The values, how many empty columns stand before them, and whether any is written complex."""
    rows = [_cells(line, separator) for _, line in lines]
    margin = min(next((i for i, cell in enumerate(row) if cell), len(row)) for row in rows)
    values = []
    for (number, _), row in zip(lines, rows):
        while row and not row[-1]:
            row.pop()
        try:
            values.append([to_complex(cell) for cell in row[margin:]])
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
        if len(values[-1]) != len(values[0]):
            raise InputError(f"line {number} has {len(values[-1])} values, but line "
                             f"{lines[0][0]} has {len(values[0])}")
    written_complex = any(re.search("[ijIJ]", line) for _, line in lines)
    return np.array(values, complex), margin, written_complex


def _split_lines(text: str) -> tuple[str, list[Line]]:
    """The last heading, and the numbered lines of data."""
    if sum(map(text.count, ",;\t\n ")) > 3 * MOST_CELLS:
        raise InputError(f"it has more than {MOST_CELLS} cells")
    heading = ""
    lines: list[Line] = []
    for number, line in enumerate(text.split("\n"), 1):
        remark = line.lstrip().startswith(("#", "%")) and not _SPREADSHEET_ERROR.search(line)
        if not line.strip(' \t,;|"\u00a0') or (remark and lines):
            continue
        if not lines and (remark or _is_heading(line)):
            heading = line.lstrip("#% ")
        else:
            lines.append((number, line))
    if not lines:
        raise InputError("it holds no numbers")
    return heading, lines


def parse_table(text: str) -> ComplexArray:
    """[rows, columns], with an index column dropped and real and imaginary columns joined."""
    heading, lines = _split_lines(text)
    data = "\n".join(line for _, line in lines)
    separators = [mark for mark in ";\t|," if mark in data][:1] + ["\n", " "]
    failures = []
    for separator in separators:
        try:
            values, margin, written_complex = _parse(lines, separator)
        except InputError as error:
            failures.append(error)
            continue
        names = [name.lower() for name in _cells(heading, separator)] if heading else []
        if any(_IMAGINARY_NAME.fullmatch(name) for name in names[margin + values.shape[1]:]):
            raise InputError("its header names an imaginary part, but that column is empty")
        names = names[margin:margin + values.shape[1]]
        if len(names) != values.shape[1]:
            names = []
        if separator == "," and not names and re.fullmatch(r"(\s*-?\d+,\d+\s*?(\n|$))+", data):
            raise InputError(f"line {lines[0][0]}: {quoted(lines[0][1])} could be one number or "
                             "two: write decimal points, or add the header re,im")
        return _join_columns(values, names, written_complex)
    raise failures[0]


def _join_columns(values: ComplexArray, names: list[str], written_complex: bool) -> ComplexArray:
    steps = np.diff(values[:, 0])
    counts = values[0, 0] in (0, 1) and bool(np.all(steps == 1))
    if values.shape[1] > 1 and counts and (_INDEX_NAME.fullmatch(names[0]) if names
                                           else len(values) > 2):
        values, names = values[:, 1:], names[1:]
    if written_complex or values.shape[1] == 1:
        return values

    real = [i for i, name in enumerate(names) if _REAL_NAME.search(name)]
    imaginary = [i for i, name in enumerate(names) if _IMAGINARY_NAME.search(name)]
    if real and len(real) == len(imaginary) and sorted(real + imaginary) == list(range(len(names))):
        return values[:, real] + 1j * values[:, imaginary]
    if len(values) == 1 and not names:
        return values
    if values.shape[1] == 2 and not any(_OTHER_NAME.search(name) for name in names):
        return values[:, :1] + 1j * values[:, 1:]
    raise InputError(f"it is unclear what its {values.shape[1]} columns of real numbers are: write "
                     "complex values such as 1+0j, or name the columns re,im")
