# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings: a pair of files, or an archive of one pair."""
from __future__ import annotations

import io
import itertools
import re
import tarfile
from contextlib import ExitStack
from datetime import datetime, timezone
from pathlib import Path
from typing import IO, Any

from ..errors import InputError, quoted
from ..formats.documents import json_integer, json_list, json_number, parse_json
from ..formats.text import MOST_BYTES, decode, read_text
from .raw import SampleType, read_samples
from .recording import Recording

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
_LARGEST = 1 << 62


def _sibling(path: Path, suffix: str) -> Path:
    stem = path.stem if path.suffix.lower() in (META, DATA) else path.name
    lower, upper = path.with_name(stem + suffix), path.with_name(stem + suffix.upper())
    return upper if upper.exists() and not lower.exists() else lower


def is_sigmf(path: Path) -> bool:
    return path.suffix.lower() in (META, DATA, ARCHIVE) or (
        not path.exists() and _sibling(path, META).exists())


def _time(capture: dict[str, Any]) -> tuple[int, float, float] | None:
    """Whole seconds, their fraction, and the resolution that it is written to."""
    text = capture.get("core:datetime")
    if text is None:
        return None
    match = isinstance(text, str) and re.fullmatch(r"(.{19})(\.\d{1,30})?(Z|[-+]00:?00)?", text)
    if not match:
        raise InputError(f"core:datetime is {quoted(text)}, not a UTC time in ISO 8601")
    moment = datetime.fromisoformat(match[1]).replace(tzinfo=timezone.utc)
    fraction = match[2] or "."
    return int(moment.timestamp()), float(fraction + "0"), 10.0 ** (1 - len(fraction))


def _is_break(before: dict[str, Any], after: dict[str, Any], samples: int,
              rate: float | None) -> bool:
    if before.get("core:frequency") != after.get("core:frequency", before.get("core:frequency")):
        return True
    if "core:global_index" in after:
        earlier, later = (json_integer(each.get("core:global_index", each["core:sample_start"]),
                                       "core:global_index", 0, _LARGEST)
                          for each in (before, after))
        return later - earlier != samples
    first, second = _time(before), _time(after)
    if not (first and second and rate):
        return False
    elapsed = second[0] - first[0] + second[1] - first[1]
    return abs(elapsed - samples / rate) > max(first[2], second[2], 0.5 / rate)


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
    breaks = [places[i] for i in range(1, len(captures))
              if _is_break(captures[i - 1], captures[i], starts[i] - starts[i - 1], rate)]
    return Recording(name, kind.antennas, kind.is_real, read_samples(file, kind, name, spans),
                     kind.is_integer, rate, sum(length for _, length in spans) // kind.size, breaks)


def _parse(text: str) -> dict[str, Any]:
    meta = parse_json(text)
    if not isinstance(meta, dict) or not isinstance(meta.get("global"), dict):
        raise InputError('it is not SigMF metadata, which has a "global" object')
    return meta


def _open_archive(path: Path, files: ExitStack) -> Recording:
    try:
        archive = files.enter_context(tarfile.open(path, "r:"))
        members = [member for member in itertools.islice(archive, 1000) if member.isreg()]
        found = [[member for member in members if member.name.lower().endswith(suffix)]
                 for suffix in (META, DATA)]
        if [len(each) for each in found] != [1, 1]:
            raise InputError("it does not hold exactly one recording: unpack it with tar")
        meta, data = (archive.extractfile(each[0]) for each in found)
        assert meta and data
        return _describe(_parse(decode(meta.read(MOST_BYTES + 1))), data, str(path))
    except tarfile.TarError as error:
        raise InputError(f"it is not a whole, uncompressed SigMF archive ({error})") from None


def open_sigmf(path: Path, files: ExitStack) -> Recording:
    if path.suffix.lower() == ARCHIVE and path.exists():
        recording = _open_archive(path, files)
        recording.files = [path]
        return recording
    meta_path = path if path.suffix.lower() == META else _sibling(path, META)
    if not meta_path.exists():
        raise InputError(
            f"there is no {meta_path.name}: bring it, or give --format and --sample-rate")
    meta = _parse(read_text(meta_path))
    dataset = meta["global"].get("core:dataset")
    if dataset is not None and (not isinstance(dataset, str) or Path(dataset).name != dataset):
        raise InputError(
            f"core:dataset is {quoted(dataset)}, but must name a file in the same folder")
    data_path = meta_path.with_name(dataset) if dataset else _sibling(path, DATA)
    if not data_path.is_file():
        raise InputError(f"its samples should be in {quoted(data_path.name)}, which is not there")
    recording = _describe(meta, files.enter_context(open(data_path, "rb")), str(path))
    recording.files = [meta_path, data_path]
    return recording
