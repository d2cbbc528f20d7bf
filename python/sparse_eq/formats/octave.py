# SPDX-License-Identifier: GPL-3.0-or-later
"""The text files that Octave's save writes by default, whatever their extension."""
from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from ..errors import InputError, quoted
from .series import MOST_VALUES

_NAME = re.compile(r"^[#%] name: (.*)\n(?=[#%] type: )", re.M)
_FIELD = re.compile(r"^[#%] (\w+): *(.*)$", re.M)
_NUMBERS = re.compile(
    r"(global )?(float |u?int\d+ )?(sparse )?(complex |bool )?(matrix|scalar|bool)")


def is_octave_text(text: str) -> bool:
    return bool(_NAME.search(text[:4096]))


def _matrix(kind: str, fields: dict[str, str], body: str) -> Any:
    words = re.sub("[(),]", " ", body).replace("NA", "NaN").split()
    if "ndims" in fields:
        rank = int(fields["ndims"])
        shape, words = tuple(map(int, words[:rank])), words[rank:]
    else:
        shape = int(fields.get("rows", 1)), int(fields.get("columns", 1))
    numbers = np.array(words, float)
    if "sparse" in kind:
        if math.prod(shape) > MOST_VALUES:
            return None
        entries = numbers.reshape(int(fields["nnz"]), 4 if "complex" in kind else 3)
        array = np.zeros(shape, complex if "complex" in kind else float)
        array[tuple(entries[:, :2].T.astype(int) - 1)] = \
            entries[:, 2:] @ [1, 1j] if "complex" in kind else entries[:, 2]
        return array
    values = numbers.view(complex) if "complex" in kind else numbers
    return values.reshape(shape, order="F" if "ndims" in fields else "C")


def parse_octave(text: str) -> dict[str, Any]:
    """Arrays by name, with a struct's as name.field. None stands for one that cannot be read."""
    pieces = _NAME.split(text)[1:]
    arrays: dict[str, Any] = {}
    containers: list[list[Any]] = []  # [name, members still to come, members so far]
    for name, block in zip(pieces[::2], pieces[1::2]):
        while containers and not containers[-1][1]:
            containers.pop()
        if containers:
            containers[-1][1:] = containers[-1][1] - 1, containers[-1][2] + 1
            parent, _, number = containers[-1]
            name = f"{parent}{{{number}}}" if name == "<cell-element>" else f"{parent}.{name}"
        fields = {key: value.strip() for key, value in _FIELD.findall(block)}
        body = re.sub(r"(?m)^[#%].*$", "", block)
        kind = fields.get("type", "")
        try:
            if kind.endswith("struct"):
                containers.append([name, int(fields["length"]), 0])
            elif kind == "cell":
                sizes = body.split() or [fields["rows"], fields["columns"]]
                containers.append([name, math.prod(map(int, sizes)), 0])
            elif _NUMBERS.fullmatch(kind):
                arrays[name] = _matrix(kind, fields, body)
            elif kind.endswith("range"):
                first, last, step = map(float, body.split())
                count = math.floor((last - first) / step + 1e-9) + 1
                arrays[name] = first + step * np.arange(count) if count <= MOST_VALUES else None
            elif "string" not in kind and kind != "null_matrix":
                arrays[name] = None
        except (ValueError, KeyError, IndexError, ArithmeticError):
            raise InputError(f"Octave's variable {quoted(name)} is damaged or cut short") from None
    return arrays
