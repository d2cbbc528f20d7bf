# SPDX-License-Identifier: GPL-3.0-or-later
"""Cells and column names from CSV, whatever the spreadsheet's dialect."""
from __future__ import annotations

import csv
import itertools
import re

import numpy as np

from ..errors import InputError, quoted
from .columns import Column, has_role, holds_values
from .numbers import to_complex

MOST_CELLS = 1 << 20
MOST_TITLE_LINES = 1000
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A")
_NUMERIC = re.compile(r"""[\s"'(]*[-+\u2212]?\.?\d[\d.e+\-\u2212ij*)"'\s]*""", re.I)
_LOST_VALUE = re.compile(r'\s*(""|"?(n/?a|null|none|missing|\?+|\S+ -?\d*\.\d+)"?)\s*', re.I)
_UNIT = re.compile(
    r"[\[(]?(in )?(|-+|#|%|1|n/a|none|unitless|a\.?u\.?|arb.*|lin(ear)?|counts?|index|taps?|"
    r"samples?|symbols?|[pnuµμm]?(s|sec|seconds?|v|volts?|w)|v/v|[kmg]?hz|db\w{0,2}|"
    r"deg(rees?)?|°|rad(ians?)?)[\])]?", re.I)

Line = tuple[int, str]


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    if separator == "\n":
        return [line.strip().strip('"').strip()]
    if '"' not in line:
        cells = line.split(separator)
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            raise InputError("a cell is too long to be a number") from None
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_remark(line: str) -> bool:
    return line.lstrip().startswith(("#", "%")) and not _SPREADSHEET_ERROR.search(line)


def _numeric_cells(line: str) -> list[bool]:
    return [bool(_NUMERIC.fullmatch(cell)) for cell in re.split("[,;\t|]", line) if cell.strip()]


def _is_heading(line: str) -> bool:
    """A line with any cell that is a number is data, however damaged the rest of it is."""
    if _SPREADSHEET_ERROR.search(line) or _LOST_VALUE.fullmatch(line) or any(_numeric_cells(line)):
        return False
    words = re.sub(r"\b(nan|inf)[ij]?\b", "0", line.lower())
    if len(words.split()) > 1 and _NUMERIC.fullmatch(words.split()[0]):
        return not any(map(_NUMERIC.fullmatch, words.split()[1:2]))
    return bool(re.search(r"[^\W\d_]{2}", words)) or not re.search(r"(?<![\w.])\.?\d", words)


def _split_lines(text: str) -> tuple[list[str], list[Line]]:
    """The titles and headings, and the numbered lines of data."""
    if text.count("\n") > MOST_CELLS + MOST_TITLE_LINES:
        raise InputError(f"it has more than {MOST_CELLS} cells")
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1)
             if line.strip(' \t,;|"\u00a0') or line == '""']
    first = 0
    has_settings = False
    for place, (_, line) in enumerate(lines[:MOST_TITLE_LINES]):
        if _is_remark(line) or _is_heading(line):
            # Lines such as "Sample rate,1e6" are passed over only where named columns follow.
            if not has_settings or any(map(has_role, re.split("[,;\t|]", line))):
                first, has_settings = place + 1, False
        elif _LOST_VALUE.fullmatch(line) or _numeric_cells(line)[0] \
                or not re.match(r'[\s"]*[^\W\d]{2}', line):
            break
        else:
            has_settings = True
    data = [line for line in lines[first:] if line[1][0].isdigit() or not _is_remark(line[1])]
    if not data:
        raise InputError("it holds no numbers")
    return [line for _, line in lines[:first]], data


def _names(headings: list[str], separator: str) -> list[str]:
    """Of the last heading, or of the last two where that is a row of units."""
    def split(heading: str) -> list[str]:
        heading = re.sub(r"^\s*[#%]+ *(?=[^,;\t|])", "", heading)
        if separator == " ":
            heading = re.sub(r"(?<=\w) +(?=[(\[])", "", heading)
        return _cells(heading, separator)

    rows = [split(heading) for heading in headings[-2:]]
    if len(rows) == 2 and len(rows[0]) >= len(rows[1]) and all(map(_UNIT.fullmatch, rows[1])):
        units = rows[1] + [""] * len(rows[0])
        return [f"{name} ({unit.strip('[]()')})" if re.search(r"[\w°]", unit) else name
                for name, unit in zip(rows[0], units)]
    if not rows or _is_remark(headings[-1]) and not any(map(has_role, rows[-1])):
        return []
    return rows[-1]


def _is_pandas_header(rows: list[list[str]], line: Line, is_settled: bool) -> bool:
    """pandas numbers the columns that have no names: 0, 1 and so on."""
    has_index = not rows[0][0]
    names = rows[0][has_index:]
    if len(rows) < 2 or not rows[1][0] or names != [str(i) for i in range(len(names))]:
        return False
    body = [cell for row in rows[1:] for cell in row]
    if has_index or any(cell.startswith("(") for cell in body) and all("j" in c for c in body):
        return True
    if not is_settled and all(re.fullmatch(r"-?\d+(\.\d+)?e[-+]\d+|-?\d+\.\d+", c) for c in body):
        raise InputError(f"line {line[0]}: {quoted(line[1])} could be values, or the header that "
                         "pandas writes: delete a header, or give --columns value")
    return False


def _column(name: str, cells: list[str], lines: list[Line]) -> Column:
    values = np.zeros(len(cells), complex)
    for row, cell in enumerate(cells):
        try:
            values[row] = to_complex(cell)
        except InputError as error:
            has_numbers = any(map(_NUMERIC.fullmatch, cells[:1000]))
            if not has_numbers:
                places = {label: place for place, label in enumerate(sorted(set(cells)))}
                values[:] = [places[label] for label in cells]
            return Column(name, values, problem=f"line {lines[row][0]}: {error}",
                          is_text=not has_numbers)
    return Column(name, values, is_complex=bool(re.search("[ijIJ]", "".join(cells))))


def _parse(headings: list[str], lines: list[Line], separator: str,
           is_settled: bool) -> list[Column]:
    if len(lines) * len(_cells(lines[0][1], separator)) > MOST_CELLS:
        raise InputError(f"it has more than {MOST_CELLS} cells")
    rows = [_cells(line, separator) or [""] for _, line in lines]
    names = _names(headings, separator)
    if not names and _is_pandas_header(rows, lines[0], is_settled):
        names, rows, lines = rows[0], rows[1:], lines[1:]
    width = max(map(len, rows))
    if len(names) == width - 1 > 0 and [row[0] for row in rows[:3]] == ["1", "2", "3"]:
        names = ["", *names]  # R leaves its row numbers without a heading
    for name in filter(holds_values, names[width:] if separator != " " else []):
        raise InputError(f"its header names {quoted(name)}, but that column is empty")
    if len(names) < width or len(names) > width and not any(map(has_role, names)):
        if width > 1 and len(names) > 1 and any(map(has_role, names)) and not is_settled:
            raise InputError(f"its header has {len(names)} names for {width} columns: mend it, "
                             "or give --columns")
        names = []
    for (number, _), row in zip(lines, rows):
        if len(row) != len(rows[0]) and not (names and len(row) > 1):
            raise InputError(f"line {number} has {len(row)} values, but line {lines[0][0]} has "
                             f"{len(rows[0])}")
    margin = min(next((i for i, cell in enumerate(row) if cell), width - 1) for row in rows)
    columns = [_column(names[i] if names else "",
                       [row[i] if i < len(row) else "" for row in rows], lines)
               for i in range(margin, width)]
    if (not names and not is_settled) or all(column.problem for column in columns):
        for column in columns:
            column.numbers()
    return columns


def parse_table(text: str, most_rows: int = MOST_CELLS, is_settled: bool = False) -> list[Column]:
    """`is_settled` says that the user has told what the columns are."""
    # A table that numbers its antennas in a column has a row for each tap of each.
    if re.search(r"(?im)(^|[,;\t| ])\"?(rx|tx|ant|antenna|stream)[ _a-z\"]*[,;\t| ]", text[:9999]):
        most_rows = MOST_CELLS
    rows = re.finditer(r"\d.*", text)
    if next(itertools.islice(rows, most_rows + MOST_TITLE_LINES, None), None):
        raise InputError(f"it has more than {most_rows} rows")
    headings, lines = _split_lines(text)
    data = "\n".join(line for _, line in lines)
    failures = []
    marks = [mark for mark in ";\t|," if mark in data][:1]
    if marks:  # a lone "" is an empty cell in one column, but an empty row among several
        lines = [line for line in lines if line[1] != '""']
    # A comma may be a decimal one, in a single column or between columns that spaces part.
    has_header = marks and sum(map(has_role, "".join(headings[-1:]).split(marks[0]))) > 1
    for separator in marks + ([] if has_header else ["\n", " "]):
        try:
            columns = _parse(headings, lines, separator, is_settled)
        except InputError as error:
            failures.append(error)
            continue
        if separator == "," and not is_settled and not any(column.name for column in columns) \
                and re.fullmatch(r"(\s*-?\d+,\d+\s*?(\n|$))+", data):
            raise InputError(f"line {lines[0][0]}: {quoted(lines[0][1])} could be one number or "
                             "two: write decimal points, or give --columns re,im")
        return columns
    # Where neither reading works, the one that split the lines tells more.
    raise failures[-1] if len(failures) == 2 and re.search(r"\d +[-\d]", data) else failures[0]
