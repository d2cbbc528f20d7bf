# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells what kind of recording a file is, and joins the files of several antennas."""
from __future__ import annotations

import io
import shutil
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Iterator, Sequence

import numpy as np

from ..aliases import ComplexArray
from ..errors import InputError
from ..formats.text import naming
from . import audio, gr_metadata, raw, sigmf
from .recording import CHUNK, Recording, log

SNIFFED_BYTES = 1 << 16
CLIPPED_SHARE = 0.001


def _raw_type(path: Path, start: bytes, sample_type: str | None) -> raw.SampleType:
    extension = path.suffix.lower()[1:]
    if sample_type or extension in raw.EXTENSIONS:
        return raw.SampleType.named(sample_type or extension)
    if extension in ("wav", "flac", "rf64"):
        raise InputError(f"it does not begin as a {extension.upper()} file does: if it holds bare "
                         "samples, give --format")
    if start.startswith(b"\x93NUMPY") or not raw.looks_like_cf32(start):
        raise InputError("neither its name nor its content tells its sample type: for bare samples "
                         "give --format cf32, ci16, ci8 or cu8")
    return raw.SampleType.named("cf32")


def _open_file(name: str, sample_type: str | None, files: ExitStack) -> Recording:
    path = Path(name)
    if sigmf.is_sigmf(path) and not (sample_type and path.suffix.lower() == sigmf.DATA):
        return sigmf.open_sigmf(path, files)
    if path.suffix.lower() == ".hdr":
        path = path.with_suffix("")
    file: IO[bytes] = sys.stdin.buffer if name == "-" else files.enter_context(open(path, "rb"))
    start = file.read(SNIFFED_BYTES)
    if not start:
        raise InputError("it is empty")
    detached = Path(f"{path}.hdr")
    is_audio = start.startswith(audio.MAGIC)
    if (is_audio or gr_metadata.is_header(start)) and not file.seekable():
        copy = files.enter_context(tempfile.TemporaryFile())
        copy.write(start)
        shutil.copyfileobj(file, copy)
        file = copy

    label = "standard input" if name == "-" else name
    if is_audio:
        recording = audio.open_audio(file, label)
    elif gr_metadata.is_header(start):
        recording = gr_metadata.open_gr_metadata(file, file, label)
    elif detached.is_file() and not sample_type:
        recording = gr_metadata.open_gr_metadata(file, files.enter_context(open(detached, "rb")),
                                                 label)
    else:
        kind = _raw_type(path, start, sample_type)
        length = None
        if file.seekable():
            length = file.seek(0, io.SEEK_END) // kind.size
            file.seek(len(start))
        recording = Recording(label, 1, kind.is_real,
                              raw.read_samples(file, kind, label, start=start), kind.is_integer,
                              length=length)
    recording.files = [Path("/dev/stdin") if name == "-" else path, detached]
    return recording


def _even_chunks(recording: Recording) -> Iterator[ComplexArray]:
    """The same cut for every format, so that results do not depend on it. Warns of clipping."""
    held = np.zeros((recording.antennas, 0), np.complex64)
    clipped = total = 0
    for chunk in recording.chunks:
        if recording.is_integer:
            clipped += np.count_nonzero(np.maximum(abs(chunk.real), abs(chunk.imag)) > 0.98)
            total += chunk.size
        held = np.hstack([held, chunk])
        while held.shape[1] >= CHUNK:
            yield held[:, :CHUNK]
            held = held[:, CHUNK:]
    if clipped > CLIPPED_SHARE * total:
        log.warning(
            "%s is clipped in %.1f%% of its samples, which costs SNR: record with less gain",
            recording.name, 100 * clipped / total)
    yield held


def _side_by_side(recordings: Sequence[Recording]) -> Iterator[ComplexArray]:
    for chunks in zip(*map(_even_chunks, recordings)):
        lengths = [chunk.shape[1] for chunk in chunks]
        if min(lengths) < max(lengths):
            log.warning("the antennas differ in length: they are taken to start together, and are "
                        "read to the end of %s", recordings[lengths.index(min(lengths))].name)
        yield np.vstack([chunk[:, :min(lengths)] for chunk in chunks])


def open_recordings(names: Sequence[str], sample_type: str | None, files: ExitStack) -> Recording:
    """All antennas as one recording. "-" is standard input."""
    if names.count("-") > 1:
        raise InputError("standard input can stand for one file only")
    parts = []
    for name in names:
        with naming("standard input" if name == "-" else name):
            parts.append(_open_file(name, sample_type, files))
    rates = sorted({part.sample_rate for part in parts if part.sample_rate})
    if len(rates) > 1:
        listed = ", ".join(f"{rate:g} Hz" for rate in rates)
        raise InputError(f"the antennas differ in sample rate: {listed}")
    if len({part.is_real for part in parts}) > 1:
        raise InputError("some antennas are real audio and some are I and Q, but all must be alike")
    return Recording(
        ", ".join(part.name for part in parts), sum(part.antennas for part in parts),
        parts[0].is_real, _side_by_side(parts), sample_rate=rates[0] if rates else None,
        length=min((part.length for part in parts if part.length is not None), default=None),
        breaks=sorted({place for part in parts for place in part.breaks}),
        files=[path for part in parts for path in part.files])
