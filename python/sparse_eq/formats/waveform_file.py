# SPDX-License-Identifier: GPL-3.0-or-later
"""Waveform files: YAML that describes a link. See docs/formats.md."""
from __future__ import annotations

import os
from pathlib import Path
from typing import Any, Callable, TypeVar

import numpy as np

from ..waveforms import builtin
from .._native import FrameFormat, TrainingRun, make_training
from ..aliases import ComplexArray, PathLike
from ..waveforms.constellations import at_unit_power, grid_points
from ..errors import InputError, quoted, suggest
from ..waveforms.waveform import Waveform
from .arrays import load_training
from .documents import check_version, fields, parse_yaml
from .numbers import to_complex, to_integer, to_rate, to_real
from .text import naming, read_text

VERSION = 1
MOST_RUNS = 4096
MOST_SYMBOLS = 1 << 20

Value = TypeVar("Value")


def _field(node: dict[str, Any], key: str, parse: Callable[[Any], Value],
           default: str | None = None) -> Value:
    with naming(key):
        return parse(node.get(key, default))


def _rolloff(pulse: Any) -> float | None:
    if isinstance(pulse, dict) and list(pulse) == ["shape"] and pulse["shape"] != "rrc":
        pulse = pulse["shape"]
    if isinstance(pulse, str) and pulse.lower() in ("none", "null", "~"):
        return None
    if isinstance(pulse, str):
        raise InputError(f"it is {quoted(pulse)}, but must be none or {{shape: rrc, rolloff: R}}")
    fields(pulse, ["shape", "rolloff"])
    if not isinstance(pulse["shape"], str) or pulse["shape"].lower() != "rrc":
        raise InputError(f"the shape is {quoted(pulse['shape'])}, but only rrc is known")
    rolloff = _field(pulse, "rolloff", to_real)
    if not 0 <= rolloff <= 1:
        raise InputError(f"rolloff is {rolloff:g}, but must be from 0 to 1")
    return rolloff


def _points(node: Any) -> ComplexArray:
    if isinstance(node, str):
        return grid_points(node)
    if not isinstance(node, list) or not node:
        raise InputError("it must be a name, such as qpsk, or a list of points")
    return np.array([to_complex(point) for point in node])


class _TrainingReader:
    """Reads the runs, and notes the files that they name."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.files: list[Path] = []

    def symbols(self, node: Any) -> ComplexArray:
        if isinstance(node, str) and node:
            node = {"file": node}
        if isinstance(node, dict) and "file" in node:
            fields(node, ["file"], ["variable"])
            if not all(isinstance(value, str) for value in node.values()):
                raise InputError("file and variable must be names")
            self.files.append(self.folder / node["file"])
            if not self.files[-1].is_file():
                raise InputError(f"there is no file {quoted(node['file'])} beside the waveform")
            return load_training(self.files[-1], node.get("variable"))
        if isinstance(node, dict):
            fields(node, ["generate"], ["streams", "seed", "file"])
            return make_training(_field(node, "generate", to_integer),
                                 _field(node, "streams", to_integer, "1"),
                                 _field(node, "seed", to_integer, "0") % 2 ** 32)
        if not node:
            raise InputError("there are none")
        streams = node if all(isinstance(stream, list) for stream in node) else [node]
        if len({len(stream) for stream in streams}) > 1:
            raise InputError("the streams differ in length")
        return np.array([[to_complex(symbol) for symbol in stream] for stream in streams])

    def runs(self, node: Any) -> list[TrainingRun]:
        if not isinstance(node, list) or not 0 < len(node) <= MOST_RUNS:
            raise InputError(f"it must be a list of 1 to {MOST_RUNS} runs, each with offset and "
                             "symbols")
        runs = []
        total = 0
        for number, run in enumerate(node, 1):
            with naming(f"run {number}"):
                fields(run, ["offset", "symbols"], ["period", "count"])
                if ("period" in run) != ("count" in run) and run.get("count") != "1":
                    raise InputError("period and count go together")
                symbols = _field(run, "symbols", self.symbols)
                total += symbols.size
                if total > MOST_SYMBOLS:
                    raise InputError(f"the runs hold more than {MOST_SYMBOLS} symbols")
                runs.append(TrainingRun(symbols, _field(run, "offset", to_integer),
                                        _field(run, "period", to_integer, "0"),
                                        _field(run, "count", to_integer, "1")))
        return runs


def _on_unit_scale(runs: list[TrainingRun], grid: ComplexArray) -> list[TrainingRun]:
    """Training on a named grid's odd integers is scaled with it, unless it is all inner points:
    +-1+-1j beside 16-QAM means plain QPSK."""
    symbols = np.concatenate([run.symbols.ravel() for run in runs])
    level = np.sqrt(np.mean(abs(grid) ** 2))
    if not np.isin(symbols, [0, *grid]).all() or abs(symbols).max(initial=0) < 0.99 * level:
        return runs
    return [TrainingRun(run.symbols / level, run.offset, run.period, run.count) for run in runs]


def read_waveform(source: PathLike) -> tuple[Waveform, list[Path]]:
    """The waveform, and the files that it came from."""
    name = os.fspath(source)
    if not os.path.isfile(name) and name.lower() in builtin.NAMES:
        return builtin.by_name(name.lower()), []
    if not os.path.exists(name):
        raise InputError(f"{name} is neither a file nor a built-in waveform"
                         + suggest(name, builtin.NAMES))
    with naming(name):
        document = parse_yaml(read_text(name))
        check_version(document, VERSION)
        fields(document, ["version", "symbol_rate", "pulse", "constellation", "frame_length",
                          "max_delay_spread", "training"])
        reader = _TrainingReader(Path(name).parent)
        runs = _field(document, "training", reader.runs)
        points = _field(document, "constellation", _points)
        if isinstance(document["constellation"], str):
            runs, points = _on_unit_scale(runs, points), at_unit_power(points)
        frame_length = _field(document, "frame_length", to_integer)
        if frame_length < 1:
            raise InputError(f"frame_length is {frame_length}, but must be 1 or more")
        frame = FrameFormat(runs, frame_length, _field(document, "max_delay_spread", to_integer),
                            points)
        waveform = Waveform(frame, _field(document, "symbol_rate", to_rate),
                            _field(document, "pulse", _rolloff))
        return waveform, [Path(name), *reader.files]


def load_waveform(source: PathLike) -> Waveform:
    """Reads a waveform file, or gives a built-in waveform by its name."""
    return read_waveform(source)[0]
