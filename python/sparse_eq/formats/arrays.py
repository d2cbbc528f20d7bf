# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels and training from NumPy, MATLAB, Octave and CSV files."""
from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, Sequence, Union

import numpy as np

from ..aliases import ComplexArray, PathLike
from ..errors import InputError, log, quoted
from . import variables as stored
from .columns import Column, find_roles, has_role, told_roles
from .octave import is_octave_text, parse_octave
from .series import MOST_PORTS, MOST_VALUES, NO_PATHS, Pulses, join_columns
from .signatures import check_is_readable
from .table import parse_table
from .text import MOST_BYTES, decode, naming

Roles = Union[str, Sequence[str], None]


@dataclass(frozen=True)
class Reading:
    """What is known of a file beyond its content."""
    variable: str | None = None
    time_axis: str | None = None
    columns: Roles = None
    is_channel: bool = False
    longest: int = MOST_VALUES
    pulses: Pulses | None = None
    is_in_waveform: bool = False

    @property
    def role_count(self) -> int:
        return len(self.columns.split(",") if isinstance(self.columns, str) else self.columns or [])


def _check_size(shape: tuple[int, ...]) -> None:
    if not 0 < math.prod(shape) <= MOST_VALUES:
        raise InputError(f"it has shape {shape}, but must hold 1 to {MOST_VALUES} values")


def _numeric(array: Any) -> Any:
    if array.dtype.kind not in "biufc":
        raise InputError(f"it holds {array.dtype}, not numbers")
    if not np.all(np.isfinite(array)):
        raise InputError("it holds a value that is NaN or infinite")
    return np.atleast_1d(array)


def _as_column(name: str, values: Any) -> Column:
    values = _numeric(values)
    return Column(name, np.array(values, complex).ravel(),
                  is_complex=values.dtype.kind == "c" and not Column(
                      "", values, bool(np.any(values.imag))).could_be_axis)


def _chosen(variables: dict[str, stored.Variable], wanted: str | None) -> tuple[Any, str]:
    """An array, or as columns the vectors that `wanted` lists with commas."""
    names = stored.choose(variables, wanted)
    for name in names:
        _check_size(variables[name].shape or ())
    arrays = [variables[name].load() for name in names]
    if len(names) == 1 and arrays[0].size != max(arrays[0].shape, default=1):
        return arrays[0], f"variable {names[0]}"
    if any(array.size != max(array.shape, default=1) or array.size != arrays[0].size
           for array in arrays):
        raise InputError(f"{quoted(wanted)} must be vectors of one length, to serve as columns")
    return [_as_column(name.rpartition(".")[2], array) for name, array in zip(names, arrays)], ""


def _content(file: IO[bytes], suffix: str, reading: Reading) -> tuple[Any, str]:
    """An array or a list of columns, and where in the file it was."""
    start, variable = file.read(512), reading.variable
    if start.startswith(stored.NPY_MAGIC):
        array = stored.map_npy(file)
        if array.dtype.names:
            return _chosen({name: stored.Variable.of(array[name]) for name in array.dtype.names},
                           variable or ",".join(array.dtype.names))
        _check_size(array.shape)
        return array, ""
    if start.startswith(b"PK\3\4"):
        return _chosen(stored.npz_variables(file), variable)
    check_is_readable(start)
    if stored.is_mat(start) or suffix == ".mat" and b"\0" in start[:20]:
        return _chosen(stored.mat_variables(file), variable)
    if suffix in (".npy", ".npz", ".pkl", ".pickle", ".xlsx", ".xls"):
        raise InputError("it is not an NPY, MAT or CSV file: save one array as one of those")
    text = decode(start + file.read(MOST_BYTES))
    if is_octave_text(text):
        return _chosen({name: stored.Variable.of(array)
                        for name, array in parse_octave(text).items()}, variable)
    table = parse_table(text, reading.longest, reading.columns is not None)
    is_across = len(table[0].values) < len(table) and not any(column.name for column in table)
    is_one_row = len(table[0].values) == 1 and reading.role_count < 2
    if is_across and (is_one_row or len(table) > MOST_PORTS):
        array = np.array([column.numbers() for column in table]).T
        return (array if any(column.is_complex for column in table) else array.real), ""
    return table, ""


def _time_last(array: Any, time_axis: str | None) -> Any:
    """Time runs along the first or the last axis: the one too long to count ports."""
    first, last = array.shape[0], array.shape[-1]
    if time_axis is None:
        if array.size == max(first, last) or max(first, last) > MOST_PORTS:
            time_axis = "first" if first > last else "last"
        elif array.ndim == 3 and first <= max(array.shape[1:]):
            time_axis = "last"
        else:
            raise InputError(f"with shape {array.shape}, time could run along either end: give "
                             "the time axis, as --time-axis first or last")
    return np.moveaxis(array, 0, -1) if time_axis == "first" else array


def _from_columns(table: list[Column], reading: Reading) -> tuple[ComplexArray, str]:
    told = reading.columns
    # Version 1 of the waveform file has it that two real columns are parts, whatever their names.
    if reading.is_in_waveform and len(table) in (2, 3) and (len(table) == 2 or table[0].counts) \
            and not any(has_role(each.name) or each.is_complex or each.problem
                        for each in table[-2:]):
        table = [replace(column, name="") for column in table]
    roles = find_roles(table) if told is None else told_roles(told, len(table))
    array = _numeric(join_columns(table, roles, told is not None, reading.is_channel,
                                  reading.pulses))
    names = [quoted(column.name) if column.name else f"column {number}"
             for number, column in enumerate(table, 1)]
    return array, ", ".join(f"{name} as {role}" for name, role in zip(names, roles))


def _from_rows(rows: Any, reading: Reading) -> tuple[ComplexArray, str]:
    """Each row of a matrix is a series, unless it could be something else."""
    told = reading.columns
    if len(rows) > (MOST_PORTS if told is None else 4 * MOST_PORTS):
        raise InputError(f"it has shape {rows.shape}, but at most {MOST_PORTS} antennas and "
                         "streams are possible")
    table = [_as_column("", row) for row in rows]
    if told is None and len(rows) > 1:
        if len(rows) == 2 and rows.dtype.kind != "c" and reading.is_channel:
            raise InputError("its two real series could be two antennas, or real and imaginary "
                             "parts: give --columns value or --columns re,im")
        if table[0].could_be_axis and rows.shape[1] > 2:
            raise InputError("its first series rises, as lags or times do: say what each is, as in "
                             "--columns lag,re,im or --columns value")
        return np.array(rows, complex)[:, None], ""
    array, meaning = _from_columns(table, reading)
    return array, meaning if told else ""


def _is_bare_and_complex(content: Any, columns: Roles) -> bool:
    return columns is None and isinstance(content, list) and not content[0].could_be_axis and all(
        not column.name for column in content) and any(column.is_complex for column in content)


def _layout(content: Any, reading: Reading) -> tuple[ComplexArray, str]:
    """[antennas, streams, length], and what each column was taken for."""
    time_axis, columns, is_channel = reading.time_axis, reading.columns, reading.is_channel
    if _is_bare_and_complex(content, columns):
        content = np.array([column.numbers() for column in content]).T
    if isinstance(content, list):
        return _from_columns(content, reading)
    if reading.pulses:
        raise InputError(NO_PATHS)
    array = _numeric(content if is_channel else np.squeeze(content))
    if array.ndim > 2 + is_channel:
        raise InputError(f"it has shape {array.shape}, but " + (
            "a channel has at most 3 axes" if is_channel else "training has at most 2 axes"))
    if time_axis is None and array.ndim < 3 and (columns is not None or not is_channel):
        is_tall = array.shape[0] > array.shape[-1] or 1 < reading.role_count == array.shape[-1]
        time_axis = "first" if is_tall else "last"
    array = _time_last(array, time_axis)
    if array.ndim < 3:
        return _from_rows(np.atleast_2d(array), reading)
    if max(array.shape[:2]) > MOST_PORTS or columns is not None:
        raise InputError(f"it has shape {array.shape}, but at most {MOST_PORTS} antennas and "
                         "streams are possible" if columns is None else "it has no columns")
    return np.array(array, complex), ""


def read_array(file: IO[bytes], suffix: str, reading: Reading) -> tuple[ComplexArray, str]:
    """[antennas, streams, length], and in words how it was read."""
    if reading.time_axis not in (None, "first", "last"):
        raise InputError(f"the time axis is {reading.time_axis!r}, but must be 'first' or 'last'")
    content, place = _content(file, suffix.lower(), reading)
    array, meaning = _layout(content, reading)
    if array.shape[2] > reading.longest:
        raise InputError(f"it is {array.shape[2]} values long, and the limit is {reading.longest}")
    how = ", ".join(filter(None, [place, meaning]))
    return array, f" ({how})" if how else ""


def read_channel(path: PathLike, reading: Reading) -> ComplexArray:
    with naming(path), open(path, "rb") as file:
        channel, how = read_array(file, Path(path).suffix, reading)
    n_rx, n_tx, length = channel.shape
    log.info("read %s: %d antenna(s), %d stream(s), %d %s taps, %d nonzero%s", path, n_rx, n_tx,
             length, "complex" if channel.imag.any() else "real", np.count_nonzero(channel), how)
    return channel


def load_channel(path: PathLike, variable: str | None = None, time_axis: str | None = None,
                 columns: Roles = None) -> ComplexArray:
    """A channel as [n_rx, n_tx, length], from a NumPy, MATLAB, Octave or CSV file.

    A 2-D array is one stream on several antennas. Where a file could be read in two ways,
    `variable` picks an array, `time_axis` is "first" or "last", and `columns` gives each column's
    role, such as "lag,re,im". What was read goes to the logger "sparse_eq", at level INFO.
    """
    return read_channel(path, Reading(variable, time_axis, columns, is_channel=True))


def check_not_bits(symbols: ComplexArray, cure: str) -> None:
    """Refuses [n_tx, length] that are bits or symbol numbers. Lone pulses in silence are fine."""
    if symbols.size == 1 and symbols.real.max() > 9:
        raise InputError("it holds one row of digits: put a comma between the symbols")
    is_counting = np.all(symbols == np.round(abs(symbols))) or (
        1 + 1j in symbols and np.isin(symbols, (0, 1, 1j, 1 + 1j)).all())
    active = symbols != 0
    takes_turns = len(symbols) > 1 and active.sum(axis=0).max() == 1
    if is_counting and not active.all() and active.sum() > 1 and not takes_turns:
        what = "bits" if symbols.real.max() == 1 else "symbol numbers"
        raise InputError(f"it holds {what}, and training must be the symbols as sent, such as 1 "
                         f"and -1: {cure}")


def read_training(path: PathLike, variable: str | None, columns: Roles,
                  is_on_off: bool = False, is_in_waveform: bool = False) -> ComplexArray:
    """`is_on_off` says that 0 is a point of the constellation."""
    with naming(path), open(path, "rb") as file:
        try:
            array, how = read_array(file, Path(path).suffix, Reading(
                variable, columns=columns, is_in_waveform=is_in_waveform))
        except InputError as error:  # no command has flags for training: these are keys
            raise InputError(str(error).replace("--columns ", "columns: ").replace(
                "--variable ", "variable: ").replace("--columns", "columns")) from None
        training = array.reshape(-1, array.shape[2])
        if columns is None and not is_on_off:
            check_not_bits(training, "map them, or give columns: bits to send 0 as -1 and 1 as +1, "
                                     "or columns: value to take them as they are")
    log.info("read %s: %d stream(s) of %d training symbols%s", path, *training.shape, how)
    return training


def load_training(path: PathLike, variable: str | None = None,
                  columns: Roles = None) -> ComplexArray:
    """Training as [n_tx, length], from the same kinds of file as load_channel, either way round.

    Bits are refused unless `columns` is "bits", which sends 0 as -1 and 1 as +1.
    """
    return read_training(path, variable, columns)
