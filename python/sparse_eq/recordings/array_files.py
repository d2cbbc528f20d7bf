# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings saved from NumPy, MATLAB or Octave, or as text."""
from __future__ import annotations

import math
from typing import IO, Any, Iterator

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from ..errors import InputError
from ..formats import variables as stored
from ..formats.arrays import Reading, read_array
from ..formats.octave import is_octave_text, parse_octave
from ..formats.series import MOST_PORTS
from ..formats.text import MOST_BYTES, decode
from .channels import from_channels
from .recording import CHUNK, Recording, Request

RATE_NAMES = ("fs", "samplerate", "samprate", "samplingrate", "samplingfrequency")
MOST_SYMBOL_VALUES = 1024
FEWEST_TIMES = 64
PART_NAMES = (("re", "im"), ("real", "imag"), ("i", "q"), ("r", "i"))


def _rate(variables: dict[str, stored.Variable], chosen: str) -> float | None:
    """From a scalar such as fs, in the same struct as the samples or outside of any."""
    for parent in (chosen.rpartition(".")[0], ""):
        for name, variable in variables.items():
            place, _, field = name.rpartition(".")
            if place == parent and field.lower().replace("_", "") in RATE_NAMES \
                    and variable.shape is not None and math.prod(variable.shape) == 1:
                rate = np.ravel(variable.load())[0]
                if rate.dtype.kind in "iuf" and 1 < rate < 1e15:
                    return float(rate)
    return None


def _check_all_were_received(rows: Any) -> None:
    """Data sets often keep the symbols that were sent beside the samples."""
    is_discrete = [1 < len(np.unique(column)) <= min(MOST_SYMBOL_VALUES, len(rows) // 16)
                   for column in rows.T]
    if any(is_discrete) and not all(is_discrete):
        raise InputError(f"its column {is_discrete.index(True)} takes so few values that it looks "
                         "like the symbols sent, not an antenna: give the antennas with --channel")


def _signal_columns(rows: Any) -> list[int]:
    """One that only rises holds times or sample numbers."""
    return [place for place, column in enumerate(rows.T) if len(rows) < FEWEST_TIMES
            or column.imag.any() or not np.all(column.real[1:] > column.real[:-1])]


def _from_array(array: Any, name: str, kind: str, request: Request,
                rate: float | None = None) -> Recording:
    if tuple(field.lower() for field in array.dtype.names or ()) in PART_NAMES:
        array = structured_to_unstructured(array)
    if array.dtype.kind not in "iufc":
        raise InputError(f"it holds {array.dtype}, not numbers")
    shape, array = array.shape, np.atleast_2d(np.squeeze(array))
    array = array.T if array.shape[0] < array.shape[1] else array
    is_complex = array.dtype.kind == "c"
    if array.ndim > 2 or not array.size or array.shape[1] > MOST_PORTS * (2 - is_complex):
        raise InputError(f"it has shape {shape}, but a recording is one series of samples for each "
                         f"of at most {MOST_PORTS} antennas")
    middle = (np.iinfo(array.dtype).max / 2) if array.dtype.kind == "u" else 0
    start = array[:16 * MOST_SYMBOL_VALUES]
    kept: Any = slice(None)
    if request.channels is None and 0 < len(signals := _signal_columns(start)) < array.shape[1]:
        kept, kind = signals, f"{kind}, less its column of times"
    count = start[:, kept].shape[1]

    def blocks() -> Iterator[Any]:
        for first in range(0, len(array), CHUNK):
            with np.errstate(all="ignore"):
                block = np.array(array[first:first + CHUNK, kept],
                                 np.complex64 if is_complex else np.float32) - np.float32(middle)
            yield block

    if not is_complex:
        return from_channels(name, kind, count, blocks(), request, sample_rate=rate,
                             length=len(array))
    if request.channels is None:
        _check_all_were_received(start[:, kept])
    return request.pick(Recording(name, kind, count, False,
                                  (block.T for block in blocks()), sample_rate=rate,
                                  length=len(array)))


def open_npy(file: IO[bytes], name: str, request: Request) -> Recording:
    return _from_array(stored.map_npy(file), name, "NPY", request)


def open_variables(variables: dict[str, stored.Variable], name: str, request: Request) -> Recording:
    chosen = stored.choose(variables, request.variable)
    arrays = [variables[each].load() for each in chosen]
    if len(arrays) > 1 and any(array.size != max(arrays[0].shape, default=1) for array in arrays):
        raise InputError("the variables must be vectors of one length")
    array = arrays[0] if len(arrays) == 1 else np.stack([each.ravel() for each in arrays], 1)
    return _from_array(array, name, f"variable {', '.join(chosen)}", request,
                       _rate(variables, chosen[0]))


def open_text(file: IO[bytes], name: str, request: Request) -> Recording:
    text = decode(file.read(MOST_BYTES + 1))
    if is_octave_text(text):
        return open_variables({key: stored.Variable.of(array)
                               for key, array in parse_octave(text).items()}, name, request)
    file.seek(0)
    array, how = read_array(file, ".csv", Reading(columns=request.columns))
    series = array.reshape(-1, array.shape[2])
    is_real = not series.imag.any()
    return request.pick(Recording(name, f"text{how}", len(series), is_real,
                                  iter([series.astype(np.complex64)]), length=series.shape[1]))
