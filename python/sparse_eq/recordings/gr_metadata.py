# SPDX-License-Identifier: GPL-3.0-or-later
"""Files from GNU Radio's File Meta Sink, with headers inline or detached."""
from __future__ import annotations

import io
import struct
from dataclasses import replace
from typing import IO, Any, NamedTuple

from ..errors import InputError
from ..formats.documents import json_integer, json_number
from .gaps import Stamp, find_gaps
from .raw import SampleType, read_samples
from .recording import MOST_SEGMENTS, Recording

HEADER_BYTES = 149
_PARTS = {0: "i8", 1: "i16", 2: "i32", 5: "f32", 6: "f64"}
_NUMBERS = {3: ">i", 4: ">d", 11: ">Q", 13: ">q"}
_SYMBOL, _NULL, _PAIR, _DICT, _TUPLE = 2, 6, 7, 9, 12


def is_header(start: bytes) -> bool:
    return start[:1] in (b"\x07", b"\x09") and b"\x00\x07rx_rate" in start[:HEADER_BYTES]


def _value(data: IO[bytes]) -> Any:
    """Reads the few PMT types of a header. pmt.deserialize would allocate whatever a file asks."""
    tag = data.read(1)[0]
    if tag in _NUMBERS:
        return struct.unpack(_NUMBERS[tag], data.read(struct.calcsize(_NUMBERS[tag])))[0]
    if tag == _SYMBOL:
        return data.read(int.from_bytes(data.read(2), "big")).decode("latin-1")
    if tag in (_PAIR, _DICT):
        return _value(data), _value(data)
    if tag == _TUPLE:
        return [_value(data) for _ in range(int.from_bytes(data.read(4), "big"))]
    return {0: True, 1: False, _NULL: None}[tag]


class _Segment(NamedTuple):
    kind: SampleType
    rate: float
    seconds: int
    fraction: float
    header_bytes: int
    data_bytes: int


def _header(data: bytes) -> _Segment:
    try:
        header = {}
        rest = _value(io.BytesIO(data))
        while rest is not None:
            (key, header[key]), rest = rest
        seconds, fraction = header["rx_time"]
        kind = SampleType.named(("c" if header["cplx"] else "r") + _PARTS[header["type"]])
        item_size = json_integer(header["size"], "the item size", 1, 1024)
        return _Segment(
            replace(kind, antennas=json_integer(item_size / kind.size, "the vector length", 1, 8)),
            json_number(header["rx_rate"], "rx_rate", 1e-3, 1e15),
            json_integer(seconds, "rx_time", 0, 1 << 64),
            json_number(fraction, "rx_time", -1e9, 1e9),
            json_integer(header["strt"], "a header's length", HEADER_BYTES, 1 << 30),
            json_integer(header["bytes"], "a segment's length", 0, 1 << 62))
    except InputError:
        raise
    except (IndexError, KeyError, TypeError, ValueError, struct.error):
        raise InputError("a GNU Radio metadata header in it is damaged") from None


def _stamps(used: list[tuple[_Segment, int]]) -> list[Stamp]:
    """Those from an rx_time tag. At any other tag the sink repeats the last time, and after a full
    segment it adds that segment's length to it, so the times in between fall behind."""
    stamps: list[Stamp] = []
    before: Stamp | None = None
    place = 0
    for segment, length in used:
        stamp = Stamp(place, segment.seconds, segment.fraction)
        elapsed = stamp.since(before) * segment.rate if before else -1
        if not before or elapsed and abs(elapsed - (place - before.sample)) > 0.01:
            stamps.append(stamp)
        before = stamp
        place += length // segment.kind.size
    return stamps


def open_gr_metadata(file: IO[bytes], headers: IO[bytes], name: str) -> Recording:
    """`headers` is the file itself where they are inline."""
    size = file.seek(0, io.SEEK_END)
    segments: list[_Segment] = []
    spans = []
    header_at = data_at = 0
    while headers.seek(header_at) >= 0 and len(data := headers.read(HEADER_BYTES)) == HEADER_BYTES:
        if len(segments) == MOST_SEGMENTS:
            raise InputError(f"it has more than {MOST_SEGMENTS} segments")
        segments.append(segment := _header(data))
        header_at += segment.header_bytes
        data_at = header_at if headers is file else data_at
        headers.seek(header_at)
        # A sink that is killed leaves its last segment's length at zero.
        unfinished = segment.data_bytes == 0 and not is_header(headers.read(HEADER_BYTES))
        length = max(0, min(size if unfinished else segment.data_bytes, size - data_at))
        spans.append((data_at, length))
        data_at += length
        header_at = data_at if headers is file else header_at

    used = [(segment, length) for segment, (_, length) in zip(segments, spans) if length]
    if not used:
        raise InputError("it holds no samples")
    kind, rate = used[0][0].kind, used[0][0].rate
    if any((segment.kind, segment.rate) != (kind, rate) for segment, _ in used):
        raise InputError("its sample rate or type changes part way: split it there")
    # The sink's default rate of 1 says only that nobody set it.
    return Recording(name, f"GNU Radio metadata, {kind}", kind.antennas, kind.is_real,
                     read_samples(file, kind, name, spans), kind.is_integer,
                     None if rate == 1 else rate, sum(length for _, length in used) // kind.size,
                     [] if rate == 1 else find_gaps(_stamps(used), rate))
