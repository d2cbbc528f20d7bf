# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings: a pair of files, a collection of pairs, or an archive of either."""
from __future__ import annotations

import io
import re
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..errors import InputError, quoted
from ..formats.documents import json_integer, json_list, json_number, parse_json
from ..formats.text import MOST_BYTES, decode, naming, read_text
from .antennas import joined
from .archives import Members
from .gaps import Stamp, find_gaps
from .raw import SampleType, read_samples
from .recording import Recording

META, DATA, COLLECTION, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf-collection", ".sigmf"
_LARGEST = 1 << 62


def _sibling(path: Path, suffix: str) -> Path:
    stem = path.stem if path.suffix.lower() in (META, DATA) else path.name
    lower, upper = path.with_name(stem + suffix), path.with_name(stem + suffix.upper())
    return upper if upper.exists() and not lower.exists() else lower


def is_sigmf(path: Path) -> bool:
    return path.suffix.lower() in (META, DATA, COLLECTION) or (
        not path.exists() and _sibling(path, META).exists())


def _time(capture: dict[str, Any]) -> tuple[int, float, float] | None:
    """Whole seconds, their fraction, and the resolution that it is written to."""
    text = capture.get("core:datetime")
    if text is None:
        return None
    match = isinstance(text, str) and re.fullmatch(r"(.{19})(\.\d{1,30})?(Z|[-+]\d\d:?\d\d)?", text)
    if not match:
        raise InputError(f"core:datetime is {quoted(text)}, not a time in ISO 8601")
    moment = datetime.strptime(match[1].replace(" ", "T") + (match[3] or "Z"),
                               "%Y-%m-%dT%H:%M:%S%z")
    fraction = match[2] or "."
    return int(moment.timestamp()), float(fraction + "0"), 10.0 ** (1 - len(fraction))


def _breaks(captures: list[dict[str, Any]], starts: list[int], rate: float | None) -> set[int]:
    """The starts at which the radio was retuned, or its count or its clock shows a loss."""
    breaks = set()
    frequency, lost = captures[0].get("core:frequency"), None
    for capture, start in zip(captures, starts):
        if frequency not in (None, capture.get("core:frequency", frequency)):
            breaks.add(start)
        frequency = capture.get("core:frequency", frequency)
        if "core:global_index" in capture or lost is None:
            before, lost = lost, json_integer(capture.get("core:global_index", start),
                                              "core:global_index", 0, _LARGEST) - start
            breaks |= {start} if before not in (None, lost) else set()
    times = [(start, time) for capture, start in zip(captures, starts) if (time := _time(capture))]
    # A count of samples is exact, and leaves nothing for the clock to tell.
    if rate and times and not all("core:global_index" in capture for capture in captures[1:]):
        # Writers drop trailing zeros, so the finest stamp tells the resolution of all.
        breaks.update(find_gaps([Stamp(start, *time[:2]) for start, time in times], rate,
                                min(time[2] for _, time in times)))
    return breaks


def _describe(meta: dict[str, Any], file: IO[bytes], name: str) -> Recording:
    head = meta["global"]
    kind = SampleType.named(
        head.get("core:datatype"),
        json_integer(head.get("core:num_channels", 1), "core:num_channels", 1, 8))
    rate = head.get("core:sample_rate")
    rate = None if rate is None else json_number(rate, "core:sample_rate", 1e-3, 1e15)
    size = file.seek(0, io.SEEK_END) - json_integer(head.get("core:trailing_bytes", 0),
                                                    "core:trailing_bytes", 0, _LARGEST)
    captures = json_list(meta.get("captures", []), "captures") or [{"core:sample_start": 0}]
    if not all(isinstance(capture, dict) for capture in captures):
        raise InputError("each capture must be an object")
    starts = [json_integer(capture.setdefault("core:sample_start", 0), "core:sample_start", 0,
                           _LARGEST) for capture in captures]
    if starts != sorted(starts):
        raise InputError("the captures are not in order of core:sample_start")
    first = json_integer(head.get("core:offset", 0), "core:offset", 0, _LARGEST)
    places = [0] + [start - (first if starts[0] >= first else 0) for start in starts[1:]]

    spans, position = [], 0
    for capture, place, end in zip(captures, places, [*places[1:], _LARGEST]):
        position += json_integer(capture.get("core:header_bytes", 0), "core:header_bytes", 0,
                                 _LARGEST)
        length = min((end - place) * kind.size, size - position)
        if length > 0:
            spans.append((position, length))
            position += length
    breaks = _breaks(captures, starts, rate)
    return Recording(name, f"SigMF, {kind}", kind.antennas, kind.is_real,
                     read_samples(file, kind, name, spans), kind.is_integer, rate,
                     sum(length for _, length in spans) // kind.size,
                     [place for start, place in zip(starts[1:], places[1:]) if start in breaks])


def _parse(text: str) -> dict[str, Any]:
    meta = parse_json(text)
    if not isinstance(meta, dict) or not isinstance(meta.get("global"), dict):
        raise InputError('it is not SigMF metadata, which has a "global" object')
    return meta


def _plain_name(name: Any, key: str) -> str:
    if not isinstance(name, str) or not name or Path(name).name != name:
        raise InputError(f"{key} is {quoted(name)}, but must name a file in the same folder")
    return name


def _streams(text: str) -> list[str]:
    """The names of a collection's recordings, which are one antenna or more each."""
    document = parse_json(text)
    collection = document.get("collection") if isinstance(document, dict) else None
    streams = collection.get("core:streams") if isinstance(collection, dict) else None
    if not isinstance(streams, list) or not 0 < len(streams) <= 64:
        raise InputError('it is not a SigMF collection, which lists 1 to 64 "core:streams"')
    # Version 1.0 has [name, hash], and later ones have objects.
    names = [stream.get("name") if isinstance(stream, dict) else
             stream[0] if isinstance(stream, list) and stream else stream for stream in streams]
    return [_plain_name(name, "a stream's name").removesuffix(META) for name in names]


def open_members(members: Members, name: str) -> Recording:
    """The recording or the collection in an archive."""
    by_name = {PurePosixPath(path).name.lower(): opener for path, opener in members.items()}

    def member(wanted: str) -> IO[bytes]:
        if wanted.lower() not in by_name:
            raise InputError(f"it lacks {quoted(wanted)}")
        return by_name[wanted.lower()]()

    def ending(suffix: str) -> list[str]:
        return [PurePosixPath(path).name for path in members if path.lower().endswith(suffix)]

    def pair(stem: str) -> Recording:
        meta = _parse(decode(member(stem + META).read(MOST_BYTES + 1)))
        return _describe(meta, member(str(meta["global"].get("core:dataset") or stem + DATA)), name)

    if len(collections := ending(COLLECTION)) == 1:
        return joined([pair(stem)
                       for stem in _streams(decode(member(collections[0]).read(MOST_BYTES + 1)))])
    if len(metas := ending(META)) != 1:
        raise InputError("it holds several recordings, and no collection that makes them antennas: "
                         "unpack it, and name those that are wanted")
    return pair(metas[0][:-len(META)])


def _open_collection(path: Path, files: ExitStack) -> Recording:
    parts = []
    for stem in _streams(read_text(path)):
        with naming(stem):
            parts.append(open_sigmf(_sibling(path.with_name(stem), META), files))
    recording = joined(parts)
    return replace(recording, name=str(path), files=[path, *recording.files])


def open_sigmf(path: Path, files: ExitStack) -> Recording:
    if path.suffix.lower() == COLLECTION:
        return _open_collection(path, files)
    meta_path = path if path.suffix.lower() == META else _sibling(path, META)
    if not meta_path.exists():
        raise InputError(
            f"there is no {meta_path.name}: bring it, or give --format and --sample-rate")
    meta = _parse(read_text(meta_path))
    dataset = meta["global"].get("core:dataset")
    data_path = (meta_path.with_name(_plain_name(dataset, "core:dataset")) if dataset
                 else _sibling(path, DATA))
    if not data_path.is_file():
        raise InputError(f"its samples should be in {quoted(data_path.name)}, which is not there")
    recording = _describe(meta, files.enter_context(open(data_path, "rb")), str(path))
    recording.files = [meta_path, data_path]
    return recording
