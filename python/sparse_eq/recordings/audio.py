# SPDX-License-Identifier: GPL-3.0-or-later
"""Whatever libsndfile opens, and the WAV files that it would read only in part."""
from __future__ import annotations

import bisect
import io
import itertools
import re
import struct
from dataclasses import dataclass, field
from typing import IO, Any, Iterator

import soundfile

from ..aliases import RealArray
from ..errors import InputError, log
from .channels import from_channels
from .gaps import Stamp, find_gaps
from .recording import CHUNK, MOST_SEGMENTS, Recording, Request

EXTENSIONS = "wav rf64 w64 flac ogg oga opus mp3 mp2 aif aiff aifc au snd caf voc htk sph".split()
_MAGIC = re.compile(
    rb"RIF[FX]|RF64|BW64|riff|fLaC|OggS|FORM|\.snd|dns\.|caff|ID3[\x02-\x04]\x00|NIST_1A|"
    rb"Creative Voice| paf|fap |PVF1|2BIT|ALawSound|Extended Instrument|"
    rb"\x64\xa3[\x01-\x04]\x00|\x00[\x01-\x04]\xa3\x64|\xf0\x7e.\x01.{16}\xf7|"
    rb"\x01\x04[ -~]{17}|\xff[\xe2-\xff]..\x00{9,34}(Xing|Info)", re.S)


class NotAudio(InputError):
    """libsndfile cannot open it."""


def is_header(start: bytes) -> bool:
    return bool(_MAGIC.match(start))


class _Spliced(io.RawIOBase):
    """Spans of (offset, bytes) in a file, as one file."""

    def __init__(self, file: IO[bytes], spans: list[tuple[int, int]]) -> None:
        self.file, self.spans = file, spans
        self.ends = list(itertools.accumulate(length for _, length in spans))
        self.position = 0

    def seek(self, position: int, whence: int = io.SEEK_SET) -> int:
        self.position = max(0, position + [0, self.position, self.ends[-1]][whence])
        return self.position

    def readinto(self, buffer: Any) -> int:
        done = 0
        while done < len(buffer) and self.position < self.ends[-1]:
            span = bisect.bisect_right(self.ends, self.position)
            left = self.ends[span] - self.position
            self.file.seek(sum(self.spans[span]) - left)
            if not (data := self.file.read(min(left, len(buffer) - done))):
                break
            buffer[done:done + len(data)] = data
            done += len(data)
            self.position += len(data)
        return done


@dataclass
class _WavData:
    spans: list[tuple[int, int]] = field(default_factory=list)
    """KiwiSDR writes many data chunks, and libsndfile would stop after the first."""
    stamps: list[Stamp] = field(default_factory=list)
    """KiwiSDR's GPS times, with places in bytes of data."""
    is_unfinished: bool = False
    """A recorder that is killed never comes back to the length, and libsndfile believes it."""


def _walk_wav(file: IO[bytes], size: int) -> _WavData:
    found = _WavData()
    file.seek(0)
    if file.read(4) not in (b"RIFF", b"RF64"):
        return found
    position, long_length, total, last = 12, None, 0, b""
    while position + 8 <= size:
        file.seek(position)
        head = file.read(24).ljust(24, b"\0")
        name, length = struct.unpack_from("<4sI", head)
        is_cut_block = name in (b"data", b"kiwi")
        if not re.fullmatch(rb"[\w ]{4}", name) or position + length > size and not is_cut_block:
            if last == b"data" and not name.startswith((b"TAG", b"ID3")):
                found.spans[-1] = found.spans[-1][0], size - found.spans[-1][0]
                found.is_unfinished = True
            break
        position += 8
        if name == b"ds64":
            long_length = struct.unpack_from("<Q", head, 16)[0]
        elif name == b"kiwi" and any(time := struct.unpack_from("<II", head, 10)):
            found.stamps.append(Stamp(total, time[0], time[1] * 1e-9))
        elif name == b"data":
            length = length if long_length is None else long_length
            if length == 0xFFFFFFFF:  # written to a pipe, and perhaps past 4 GiB
                length = size
            found.spans.append((position, min(length, size - position)))
            total += found.spans[-1][1]
        if len(found.spans) > MOST_SEGMENTS:
            raise InputError(f"it has more than {MOST_SEGMENTS} chunks of samples")
        position, last = position + length + length % 2, name
    return found


def _blocks(sound: Any, name: str) -> Iterator[RealArray]:
    step = 4096 if sound.format == "FLAC" else CHUNK  # a read that meets damage is lost whole
    while True:
        try:
            block = sound.read(step, dtype="float32", always_2d=True)
        except soundfile.LibsndfileError as error:
            log.warning("%s is damaged or cut short, and is read up to there: %s", name,
                        error.error_string)
            return
        if not len(block):
            return
        yield block


def open_audio(file: IO[bytes], name: str, request: Request) -> Recording:
    size = file.seek(0, io.SEEK_END)
    data = _walk_wav(file, size)
    try:
        # libsndfile refuses a second data chunk, so it is shown only the first.
        sound = soundfile.SoundFile(
            _Spliced(file, [(0, sum(data.spans[0]) if len(data.spans) > 1 else size)]))
        kind = f"{sound.format}, {sound.subtype}"
        if data.is_unfinished:
            log.warning("%s was not closed properly, and is read to its end", name)
        if data.is_unfinished or len(data.spans) > 1 or data.spans and size > 1 << 32:
            sound = soundfile.SoundFile(_Spliced(file, data.spans), format="RAW", endian="LITTLE",
                                        samplerate=sound.samplerate, channels=sound.channels,
                                        subtype=sound.subtype)
    except soundfile.LibsndfileError as error:
        raise NotAudio(f"it is not a readable audio file: {error.error_string}") from None
    width = max(1, sum(length for _, length in data.spans) // max(sound.frames, 1))
    stamps = [stamp._replace(sample=stamp.sample // width) for stamp in data.stamps]
    return from_channels(name, kind, sound.channels, _blocks(sound, name), request,
                         is_integer=sound.subtype.startswith("PCM"),
                         sample_rate=float(sound.samplerate),
                         length=sound.frames if sound.frames < 1 << 50 else None,
                         breaks=find_gaps(stamps, sound.samplerate, 2 / sound.samplerate))
