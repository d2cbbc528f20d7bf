# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins columns of known roles into complex series, each value at its place in time."""
from __future__ import annotations

import re
from typing import Any, Callable

import numpy as np

from ..aliases import ComplexArray, RealArray
from ..errors import InputError, quoted
from .columns import IM_WORD, LEVELS, PHASES, RE_WORD, Column, words_of

MOST_PORTS = 8
MOST_VALUES = 1 << 20
NO_PATHS = ("--symbol-rate is for named profiles and tables of path delays: this file's taps are "
            "used as they are")
_SECONDS = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6,
            "microseconds": 1e-6, "ns": 1e-9, "nanoseconds": 1e-9, "ps": 1e-12}

Named = tuple[str, ComplexArray]
Pulses = Callable[[RealArray], RealArray]
"""[samples, paths]: the response of paths that have these delays, in seconds."""


def _real(column: Column) -> Any:
    if np.any(column.numbers().imag):
        raise InputError(f"the column {quoted(column.name)} must be real, but is complex")
    return column.values.real


def _numbers_in(name: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d{1,9}", name)]


def _stem(name: str) -> str:
    return "".join(re.sub(f"{RE_WORD}|{IM_WORD}", "", words_of(name)).split())


def _paired(first: list[Column], second: list[Column], what: str) -> list[tuple[Column, Column]]:
    """By the rest of their names where that matches, such as rx1 in rx1_re, and else in order."""
    if len(first) != len(second):
        raise InputError(f"it has {len(first)} and {len(second)} columns of {what}, which do not "
                         "pair up: give --columns")
    for key in (_stem, lambda name: str(_numbers_in(name))):
        keys = [key(column.name) for column in first]
        if sorted(keys) == sorted(key(column.name) for column in second):
            rest = list(second)
            return [(column, rest.pop([key(each.name) for each in rest].index(wanted)))
                    for column, wanted in zip(first, keys)]
    return list(zip(first, second))


def _amplitude(column: Column, role: str) -> Any:
    values = _real(column)
    if role == "power" and values.min() < 0:
        raise InputError("a power is negative: for decibels, give db in --columns")
    with np.errstate(over="ignore"):
        if role == "db":
            return 10 ** (values / 20)
    return np.sqrt(values) if role == "power" else values


def _series(columns: list[Column], roles: list[str]) -> list[Named]:
    def having(*wanted: str) -> list[Column]:
        return [column for column, role in zip(columns, roles) if role in wanted]

    role_of = {id(column): role for column, role in zip(columns, roles)}
    found = [(column, column.numbers()) for column in having("value")]
    for column in having("bits"):
        if not np.isin(column.numbers(), (0, 1)).all():
            raise InputError("bits must be 0 or 1")
        found.append((column, 2 * column.values - 1))
    if having("im"):
        found += [(real, _real(real) + 1j * _real(imaginary)) for real, imaginary
                  in _paired(having("re"), having("im"), "real and imaginary parts")]
    else:
        found += [(column, _real(column)) for column in having("re")]
    if having(*PHASES):
        for level, phase in _paired(having(*LEVELS), having(*PHASES), "levels and phases"):
            angle = np.radians(_real(phase)) if role_of[id(phase)] == "degrees" else _real(phase)
            found.append((level, _amplitude(level, role_of[id(level)]) * np.exp(1j * angle)))
    else:
        found += [(column, _amplitude(column, role_of[id(column)])) for column in having(*LEVELS)]
    if not found:
        raise InputError("none of its columns holds values: give --columns")
    order = {id(column): place for place, column in enumerate(columns)}
    found.sort(key=lambda each: (_numbers_in(each[0].name), order[id(each[0])]))
    return [(column.name, values) for column, values in found]


def _lags(column: Column, role: str, is_told: bool) -> Any:
    values = _real(column)
    distinct, ranks = np.unique(values, return_inverse=True)
    steps = np.diff(distinct)
    if role == "lag":
        if not column.is_whole or abs(values).max() > 1e15:
            raise InputError(f"the lags in {quoted(column.name)} must be whole numbers of samples")
        # Rows that are numbered straight through start at their first, whatever its number.
        return (values - (distinct[0] if distinct[0] < 0 or np.all(steps == 1) else 0)).astype(int)
    is_even = len(steps) == 0 or np.ptp(steps) <= 0.02 * steps.mean()
    has_unit = len(words_of(column.name).split()) > 1
    could_be_lags = column.is_whole and not has_unit and np.any(steps != 1)
    if not is_even or not is_told and (could_be_lags or len(steps) == 1 and steps[0] != 1):
        raise InputError(
            f"the times in {quoted(column.name)} do not tell each row's sample. If they are the "
            "delays of paths, give --symbol-rate. In --columns, call them lag if they count whole "
            "samples, or skip if the rows are one sample apart")
    return ranks


def _delays(column: Column) -> RealArray:
    unit = (words_of(column.name).split() or [""])[-1]
    if unit not in _SECONDS:
        raise InputError("its delays need a unit: name that column as in 'delay (us)'")
    seconds: RealArray = (_real(column) - _real(column).min()) * _SECONDS[unit]
    return seconds


def _port_in(name: str, words: str) -> int | None:
    match = re.search(rf"\b({words}) (\d{{1,9}})\b", words_of(name))
    return int(match[2]) if match else None


def _ports(names: list[str]) -> list[tuple[int, int]]:
    """(antenna, stream) of each series, from names such as rx0_tx1 or h12."""
    entries = [re.search(r"\bh (\d) ?(\d)\b", words_of(name)) for name in names]
    if all(entries):
        ports = [(int(entry[1]), int(entry[2])) for entry in entries if entry]
    else:
        streams = [_port_in(name, "tx|stream") for name in names]
        ports = [(_port_in(name, "rx|ant|antenna") or 0, stream)
                 for name, stream in zip(names, streams) if stream is not None]
    return ports if len(set(ports)) == len(names) else [(r, 0) for r in range(len(names))]


def _placed(values: ComplexArray, antenna: Any, stream: Any, lags: Any,
            has_gaps: bool) -> ComplexArray:
    """With no lags, each link's rows follow each other."""
    link = antenna * MOST_PORTS + stream
    if lags is None:
        lags = np.zeros(len(link), int)
        for each in np.unique(link):
            lags[link == each] = np.arange(np.count_nonzero(link == each))
    shape = int(antenna.max()) + 1, int(stream.max()) + 1, int(lags.max()) + 1
    if shape[0] * shape[1] * shape[2] > MOST_VALUES:
        raise InputError(f"its lags reach {shape[2] - 1}, making more than {MOST_VALUES} values")
    if len(np.unique(lags * MOST_PORTS ** 2 + link)) < len(lags):
        raise InputError("two rows have the same lag: for several antennas or streams, name the "
                         "columns that number them rx and tx")
    array = np.zeros(shape, complex)
    if not has_gaps and array.size != len(lags):
        raise InputError("some of its numbered rows are missing")
    array[antenna, stream, lags] = values
    return array


def join_columns(columns: list[Column], roles: list[str], is_told: bool, has_gaps: bool,
                 pulses: Pulses | None = None) -> ComplexArray:
    """[antennas, streams, length]. With `has_gaps`, lags that no row names are zero. With
    `pulses`, each row is a path at its own delay."""
    def only(*wanted: str) -> tuple[Column, str] | None:
        found = [(column, role) for column, role in zip(columns, roles) if role in wanted]
        if len(found) > 1:
            raise InputError(f"only one column can be {' or '.join(wanted)}: give --columns")
        return found[0] if found else None

    series = _series(columns, roles)
    values = np.concatenate([each for _, each in series])
    ports = np.repeat(_ports([name for name, _ in series]), len(series[0][1]), axis=0).astype(float)
    for side, role in enumerate(("rx", "tx")):
        if numbered := only(role):
            column = numbered[0]
            if len(set(ports[:, side])) > 1:
                raise InputError(f"both a column {role} and several series count ports")
            ports[:, side] = np.tile(column.values.real if column.is_text else _real(column),
                                     len(series))
    antenna, stream = (np.unique(side, return_inverse=True)[1] for side in ports.T)
    if max(antenna.max(), stream.max()) >= MOST_PORTS:
        raise InputError(f"at most {MOST_PORTS} antennas and streams are possible")
    axis = only("lag", "time")
    if pulses and axis and axis[1] == "time":
        responses = pulses(np.tile(_delays(axis[0]), len(series))) * values
        array = np.zeros((antenna.max() + 1, stream.max() + 1, len(responses)), complex)
        np.add.at(array, (antenna, stream), responses.T)
        return array
    if pulses:
        raise InputError(NO_PATHS)
    lags = np.tile(_lags(*axis, is_told), len(series)) if axis else None
    return _placed(values, antenna, stream, lags, has_gaps)
