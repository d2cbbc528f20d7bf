# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV, RF64 and FLAC. One channel is audio; each pair of channels is an antenna's I and Q."""
from __future__ import annotations

import io
import re
import struct
from typing import IO, Any, Iterator

import numpy as np
import soundfile

from ..aliases import ComplexArray
from ..errors import InputError
from .recording import CHUNK, Recording, log

MAGIC = (b"RIFF", b"RIFX", b"RF64", b"fLaC", b"riff")
MOST_CHUNKS = 10_000


class _Tail(io.RawIOBase):
    """A file from an offset on."""

    def __init__(self, file: IO[bytes], offset: int) -> None:
        self.file, self.offset = file, offset
        file.seek(offset)

    def seek(self, position: int, whence: int = io.SEEK_SET) -> int:
        shift = self.offset if whence == io.SEEK_SET else 0
        try:
            return self.file.seek(position + shift, whence) - self.offset
        except (OSError, OverflowError, ValueError):  # libsndfile calls this, and cannot catch
            return -1

    def readinto(self, buffer: Any) -> int:
        data = self.file.read(len(buffer))
        buffer[:len(data)] = data
        return len(data)


def _unfinished_data(file: IO[bytes]) -> int | None:
    """Where the samples begin, if their length field stops short of them.

    A recorder that is killed never comes back to that field, and libsndfile believes it.
    """
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    if file.read(4) not in (b"RIFF", b"RF64"):
        return None
    position, long_length = 12, None
    for _ in range(MOST_CHUNKS):
        file.seek(position)
        head = file.read(24).ljust(24, b"\0")
        name, length = struct.unpack_from("<4sI", head)
        position += 8
        if name == b"ds64":
            long_length = struct.unpack_from("<Q", head, 16)[0]
        if name == b"data":
            end = position + (length if long_length is None else long_length)
            if end + 8 > size:
                return None
            file.seek(end + end % 2)
            follower = file.read(8).ljust(8, b"\0")
            is_chunk = (re.match(rb"[\w ]{4}", follower) and
                        end + int.from_bytes(follower[4:], "little") <= size)
            return None if is_chunk or follower.startswith((b"TAG", b"ID3")) else position
        position += length + length % 2
        if position >= size:
            break
    return None


def _chunks(sound: Any, name: str) -> Iterator[ComplexArray]:
    step = 4096 if sound.format == "FLAC" else CHUNK  # a read that meets damage is lost whole
    while True:
        try:
            parts = sound.read(step, dtype="float32", always_2d=True)
        except soundfile.LibsndfileError as error:
            log.warning("%s is damaged or cut short, and is read up to there: %s", name,
                        error.error_string)
            return
        if not len(parts):
            return
        yield (parts.astype(np.complex64) if sound.channels == 1 else parts.view(np.complex64)).T


def open_audio(file: IO[bytes], name: str) -> Recording:
    try:
        offset = _unfinished_data(file)
        sound = soundfile.SoundFile(_Tail(file, 0))
        if offset is not None:
            log.warning("%s was not closed properly, and is read to its end", name)
            sound = soundfile.SoundFile(_Tail(file, offset), format="RAW", endian="LITTLE",
                                        samplerate=sound.samplerate, channels=sound.channels,
                                        subtype=sound.subtype)
    except soundfile.LibsndfileError as error:
        raise InputError(f"it is not a readable audio file: {error.error_string}") from None
    if sound.channels > 1 and sound.channels % 2:
        raise InputError(
            f"it has {sound.channels} channels, but must have one, or pairs of I and Q")
    return Recording(name, (sound.channels + 1) // 2, sound.channels == 1, _chunks(sound, name),
                     sound.subtype.startswith("PCM"), float(sound.samplerate),
                     sound.frames if sound.frames < 1 << 50 else None)
