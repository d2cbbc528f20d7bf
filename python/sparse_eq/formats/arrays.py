# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels and training from NPY, MAT and CSV files."""
from __future__ import annotations

import math
import tokenize
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ..aliases import ComplexArray, PathLike
from ..errors import InputError, quoted, suggest
from .table import parse_table
from .text import naming, read_text

MOST_PORTS = 8
MOST_VALUES = 1 << 20
_MAT_NUMBERS = ("double", "single", "int", "uint")


def _check_size(shape: tuple[int, ...]) -> None:
    if not 0 < math.prod(shape) <= MOST_VALUES:
        raise InputError(f"it has shape {shape}, but must hold 1 to {MOST_VALUES} values")


def _read_npy(path: Path) -> Any:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, OverflowError, SyntaxError, TypeError, tokenize.TokenError):
        raise InputError("it is cut short, damaged or holds Python objects, which are never "
                         "unpickled: save a plain numeric array") from None
    _check_size(array.shape)
    return array


def _read_mat(path: Path, variable: str | None) -> Any:
    from scipy.io import loadmat, matlab, whosmat  # slow to import, and rarely needed

    try:
        shapes = {name: shape for name, shape, kind in whosmat(str(path))
                  if kind.startswith(_MAT_NUMBERS)}
        if variable is None:
            arrays = [name for name in shapes if math.prod(shapes[name]) > 1] or list(shapes)
            if len(arrays) != 1:
                raise InputError(f"it holds {len(arrays)} numeric arrays, so name the variable: "
                                 + ", ".join(map(quoted, arrays[:10])))
            variable = arrays[0]
        if variable not in shapes:
            raise InputError(f"it has no numeric variable {variable!r}{suggest(variable, shapes)}")
        _check_size(shapes[variable])
        return loadmat(str(path), variable_names=[variable])[variable]
    except NotImplementedError:
        raise InputError("it is a version 7.3 MAT file: save it with -v7") from None
    except (matlab.MatReadError, OSError, TypeError, IndexError, KeyError, zlib.error) as error:
        raise InputError(f"it is not a readable MAT file ({error})") from None


def _read_array(path: Path, variable: str | None) -> Any:
    with open(path, "rb") as file:
        start = file.read(8)
    if start.startswith(b"\x93NUMPY"):
        array = _read_npy(path)
    elif start.startswith(b"MATLAB ") and path.suffix.lower() != ".csv" \
            or path.suffix.lower() == ".mat":
        array = _read_mat(path, variable)
    elif path.suffix.lower() in (".npy", ".npz", ".pkl", ".pickle", ".xlsx", ".xls"):
        raise InputError("it is not an NPY, MAT or CSV file: save one array as one of those")
    else:
        array = parse_table(read_text(path))
    if array.dtype.kind not in "iufc":
        raise InputError(f"it holds {array.dtype}, not numbers")
    if not np.all(np.isfinite(array)):
        raise InputError("it holds a value that is NaN or infinite")
    return array


def _time_last(array: Any, time_axis: str | None) -> Any:
    """Time runs along the first or the last axis: the one too long to count ports."""
    if time_axis not in (None, "first", "last"):
        raise InputError(f"the time axis is {time_axis!r}, but must be 'first' or 'last'")
    first, last = array.shape[0], array.shape[-1]
    if time_axis is None:
        if array.size == max(first, last) or max(first, last) > MOST_PORTS:
            time_axis = "first" if first > last else "last"
        elif array.ndim == 3 and first <= max(array.shape[1:]):
            time_axis = "last"
        else:
            raise InputError(f"with shape {array.shape}, time could run along either end: give "
                             "the time axis as first or last")
    return np.moveaxis(array, 0, -1) if time_axis == "first" else array


def load_channel(path: PathLike, variable: str | None = None,
                 time_axis: str | None = None) -> ComplexArray:
    """A channel as [n_rx, n_tx, length], from an NPY, MAT or CSV file.

    A 2-D array is one stream on several antennas. `variable` picks from a MAT file, and `time_axis`
    ("first" or "last") settles a shape that could be read both ways.
    """
    with naming(path):
        array = np.atleast_1d(_read_array(Path(path), variable))
        if array.ndim > 3:
            raise InputError(f"it has shape {array.shape}, but a channel has at most 3 axes")
        if array.ndim == 2 and min(array.shape) == 2 and array.dtype.kind != "c":
            raise InputError("its two real series could be two antennas, or real and imaginary "
                             "parts: save it as a complex array")
        array = _time_last(array, time_axis)
        ports = (*array.shape[:-1], 1, 1)[:2]
        if max(ports) > MOST_PORTS:
            raise InputError(f"it has shape {array.shape}, but at most {MOST_PORTS} antennas and "
                             "streams are possible")
        return np.array(array, complex).reshape(*ports, -1)


def load_training(path: PathLike, variable: str | None = None) -> ComplexArray:
    """Training as [n_tx, length], from an NPY, MAT or CSV file in either orientation."""
    with naming(path):
        array = np.atleast_2d(np.squeeze(_read_array(Path(path), variable)))
        if array.ndim > 2:
            raise InputError(f"it has shape {array.shape}, but training has at most 2 axes")
        return np.array(array.T if array.shape[0] > array.shape[1] else array, complex)
