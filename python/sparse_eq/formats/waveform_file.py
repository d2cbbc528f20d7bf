# SPDX-License-Identifier: GPL-3.0-or-later
"""Waveform files: YAML that describes a link. See docs/waveforms.md."""
from __future__ import annotations

import bisect
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

import numpy as np

from .._native import FrameFormat, Segment, TrainingRun
from ..aliases import ComplexArray, PathLike
from ..errors import InputError, quoted, suggest
from ..waveforms import builtin
from ..waveforms.constellations import at_unit_power
from ..waveforms.pulses import SHAPES, Pulse
from ..waveforms.waveform import Waveform
from .documents import check_version, parse_yaml
from .numbers import to_complex, to_frequency, to_integer, to_rate, to_real
from .places import PlacedError, check_keys, field, items, with_lines, within
from .symbol_lists import MOST_SYMBOLS, SymbolReader, to_points
from .text import naming, read_text

VERSION = 2
MOST_RUNS = 4096
MOST_ALTERNATIVES = 15
BLIND_DELAY_SPREAD = "16"

_KEYS = ["version", "symbol_rate", "pulse", "constellation", "frame_length", "max_delay_spread",
         "training"]
_KEYS_SINCE_2 = ["segments", "rotation", "scrambling", "pilot", "max_carrier_offset"]
_PULSE_KEYS = {"rrc": ["rolloff"], "gaussian": ["bt"], "gmsk": ["bt"]}


def _pulse(node: Any) -> Pulse | None:
    if isinstance(node, str):
        node = {"shape": node}
    shape = node.get("shape") if isinstance(node, dict) else None
    if not isinstance(shape, str):
        raise InputError("it must be none, or have a shape, as {shape: rrc, rolloff: 0.25} has")
    shape = shape.lower()
    if shape in ("none", "null", "~"):
        check_keys(node, ["shape"])
        return None
    if shape not in SHAPES:
        raise InputError(f"there is no shape {quoted(shape)}{suggest(shape, ['none', *SHAPES])}")
    check_keys(node, ["shape", *_PULSE_KEYS.get(shape, [])], ["width"])
    return Pulse(shape, **{key: field(node, key, to_real) for key in node if key != "shape"})


def _positive_or(word: str) -> Callable[[Any], int]:
    """The word stands for 0."""
    def parse(text: Any) -> int:
        if isinstance(text, str) and text.lower() == word:
            return 0
        if (value := to_integer(text)) < 1:
            raise InputError(f"it is {value}, but must be 1 or more, or {word}")
        return value
    return parse


def _repeats(node: dict[str, Any]) -> tuple[int, int]:
    if ("period" in node) != ("count" in node) and node.get("count") != "1":
        raise InputError("period and count go together")
    return (field(node, "period", to_integer, "0"),
            field(node, "count", _positive_or("endless"), "1"))


@dataclass
class _Run:
    choices: list[ComplexArray]
    """Its symbols, then those of each alternative, if they differ."""
    place: tuple[int, int, int]


class _FrameReader:
    def __init__(self, document: dict[str, Any], folder: Path) -> None:
        self.document = document
        self.grid = field(document, "constellation", to_points)
        self.lists = SymbolReader(folder, is_on_off=not self.grid.all())
        self.is_named = not isinstance(document["constellation"], list)
        self.streams = field(document, "streams", to_integer, "1")
        if not 1 <= self.streams <= 8:
            raise PlacedError(f"streams is {self.streams}, but must be from 1 to 8", ["streams"])

    def scale_of(self, symbols: ComplexArray) -> float:
        """Symbols on a named grid's odd integers are scaled with it, unless they are all inner
        points: +-1+-1j beside 16-QAM means plain QPSK."""
        level = float(np.sqrt(np.mean(abs(self.grid) ** 2))) if self.is_named else 1.0
        on_grid = np.isin(symbols, [0, *self.grid]).all()
        return level if on_grid and abs(symbols).max(initial=0) >= 0.99 * level else 1.0

    def run(self, node: Any) -> _Run:
        check_keys(node, ["offset", "symbols"], ["period", "count", "alternatives", "stream"])

        def symbols(given: Any) -> ComplexArray:
            rows = self.lists.symbols(given)
            if "stream" not in node:
                if "streams" in self.document and len(rows) != self.streams:
                    raise InputError(f"they fill {len(rows)} of {self.streams} streams: give a "
                                     "list for each, or say which stream sends them")
                return rows
            stream = field(node, "stream", to_integer)
            if len(rows) != 1 or not 0 <= stream < self.streams:
                raise InputError(f"stream is {stream}, which needs one list of symbols, and the "
                                 f"file's streams, now {self.streams}, to be more; the first is 0")
            return np.pad(rows, ((stream, self.streams - 1 - stream), (0, 0)))

        choices = [field(node, "symbols", symbols)]
        if "alternatives" in node:
            with within("alternatives"):
                choices += items(node["alternatives"], "alternative", MOST_ALTERNATIVES, symbols)
        return _Run(choices, (field(node, "offset", to_integer), *_repeats(node)))

    def trainings(self, node: Any) -> list[list[TrainingRun]]:
        """The frame's own, then its alternatives."""
        if node == []:
            return [[TrainingRun(np.zeros((self.streams, 0)))]]
        runs = items(node, "run", MOST_RUNS, self.run)
        count = max(len(run.choices) for run in runs)
        for index, run in enumerate(runs):
            if 1 < len(run.choices) < count:
                raise PlacedError(f"run {index + 1} has {len(run.choices) - 1} alternatives, but "
                                  f"another has {count - 1}", [index, "alternatives"])
        scale = self.scale_of(np.concatenate([run.choices[0].ravel() for run in runs]))
        return [[TrainingRun(run.choices[number % len(run.choices)] / scale, *run.place)
                 for run in runs] for number in range(count)]

    def segment(self, node: Any) -> Segment:
        check_keys(node, ["offset", "length", "constellation"], ["period", "count"])
        points = field(node, "constellation", to_points)
        is_listed = isinstance(node["constellation"], list)
        return Segment(points / self.scale_of(points) if is_listed else at_unit_power(points),
                       field(node, "offset", to_integer), field(node, "length", to_integer),
                       *_repeats(node))

    def factors(self, node: Any) -> ComplexArray:
        symbols = self.lists.symbols(node)
        if len(symbols) != 1:
            raise InputError("all streams share one list of factors")
        return np.asarray(symbols[0])

    def scrambling(self, node: Any, frame_length: int) -> ComplexArray:
        if not (isinstance(node, list) and node and isinstance(node[0], dict)):
            return self.factors(node)
        if not 0 < frame_length <= MOST_SYMBOLS:
            raise InputError(f"runs need a frame_length of 1 to {MOST_SYMBOLS}: give one list")
        factors = np.ones(frame_length, complex)
        taken = np.zeros(frame_length, bool)

        def place(run: Any) -> None:
            check_keys(run, ["offset", "symbols"], ["period", "count"])
            symbols = field(run, "symbols", self.factors)
            offset, (period, count) = field(run, "offset", to_integer), _repeats(run)
            if offset < 0 or count < 1 or offset + (count - 1) * period + len(symbols) > len(taken):
                raise InputError(f"it does not lie within the frame's {frame_length} symbols")
            if count > 1 and period < len(symbols):
                raise InputError(f"its period is less than its {len(symbols)} symbols")
            places = offset + period * np.arange(count)[:, None] + np.arange(len(symbols))
            if taken[places].any():
                raise InputError(f"runs overlap at symbol {places[taken[places]][0]}")
            factors[places], taken[places] = symbols, True

        items(node, "run", MOST_RUNS, place)
        return factors

    def frame(self) -> FrameFormat:
        document = self.document
        length = field(document, "frame_length", _positive_or("open"))
        training, *alternatives = field(document, "training", self.trainings)
        points = at_unit_power(self.grid) if self.is_named else self.grid
        with np.errstate(over="ignore"):
            level = float(np.sqrt(np.mean(abs(points) ** 2)))
        parts: dict[str, Any] = {
            "frame_length": length,
            "max_delay_spread": field(document, "max_delay_spread", to_integer),
            "constellation": points, "training": training, "alternatives": alternatives,
            "rotation": field(document, "rotation", to_real, "0")}
        if "pilot" in document:
            parts["pilot"] = field(document, "pilot", to_complex) * level
        if "segments" in document:
            parts["segments"] = field(document, "segments",
                                      lambda node: items(node, "segment", MOST_RUNS, self.segment))
        if "scrambling" in document:
            parts["scrambling"] = field(document, "scrambling",
                                        lambda node: self.scrambling(node, length))
        try:
            return FrameFormat(**parts)
        except ValueError as error:
            raise PlacedError(str(error), _cause(parts, str(error), document)) from None


def _cause(parts: dict[str, Any], complaint: str, document: dict[str, Any]) -> list[str | int]:
    """The path to the part which, added to a plain frame after those before it, draws this."""
    frame: dict[str, Any] = {"training": [1], "frame_length": 1, "max_delay_spread": 0}

    def draws_it(key: str, value: Any) -> bool:
        try:
            FrameFormat(**{**frame, key: value})
        except ValueError as error:
            return str(error) == complaint
        return False

    for key, value in parts.items():
        if draws_it(key, value):
            if key == "alternatives":
                index = next(i for i, run in enumerate(document["training"]) if key in run)
                return ["training", index, key]
            if key not in ("training", "segments"):
                return [key]
            return [key, bisect.bisect(range(1, len(value)), False,
                                       key=lambda count: draws_it(key, value[:count]))]
        frame[key] = value
    return []


def _carrier_search(document: dict[str, Any], symbol_rate: float) -> float | None:
    def parse(text: Any) -> float:
        if not 0 <= (hertz := to_frequency(text)) <= 0.25 * symbol_rate:
            raise InputError(f"it is {hertz:g} Hz, but must be from 0 to a quarter of symbol_rate")
        return hertz / symbol_rate
    key = "max_carrier_offset"
    return field(document, key, parse) if key in document else None


def _parse(text: str, folder: Path) -> tuple[Waveform, list[Path]]:
    document = parse_yaml(text)
    with with_lines(text):
        with within("version"):
            check_version(document, VERSION)
        if isinstance(document, dict) and document.get("training") == []:
            document.setdefault("max_delay_spread", BLIND_DELAY_SPREAD)
        check_keys(document, _KEYS, ["streams", *_KEYS_SINCE_2])
        for key in _KEYS_SINCE_2:
            if key in document and to_integer(document["version"]) < 2:
                raise PlacedError(f"the key {key!r} needs version: 2", [key])
        reader = _FrameReader(document, folder)
        rate = field(document, "symbol_rate", to_rate)
        waveform = Waveform(reader.frame(), rate, pulse=field(document, "pulse", _pulse),
                            max_carrier_offset=_carrier_search(document, rate))
    return waveform, reader.lists.files


def read_waveform(source: PathLike) -> tuple[Waveform, list[Path]]:
    """The waveform, and the files that it came from."""
    name = os.fspath(source)
    if not os.path.isfile(name) and name.lower() in builtin.FILES:
        name = os.fspath(builtin.FILES[name.lower()])
    if not os.path.isfile(name) and name.lower() in builtin.NAMES:
        return builtin.by_name(name.lower()), []
    if not os.path.exists(name):
        raise InputError(f"{name} is neither a file nor a built-in waveform"
                         + suggest(name, builtin.NAMES))
    with naming(name):
        waveform, files = _parse(read_text(name), Path(name).parent)
    return waveform, [Path(name), *files]


def load_waveform(source: PathLike) -> Waveform:
    """Reads a waveform file, or gives a built-in waveform by its name."""
    return read_waveform(source)[0]
