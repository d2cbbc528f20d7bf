# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells what kind of recording a file is: by its first bytes, or else by its name."""
from __future__ import annotations

import io
import re
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO, Callable, Sequence

from ..errors import InputError, log
from ..formats import variables
from ..formats.signatures import check_is_readable
from ..formats.text import is_text, naming
from . import archives, array_files, audio, gr_metadata, raw, sdrangel, sigmf
from .antennas import joined
from .recording import Recording, Request

SNIFFED_BYTES = 1 << 16
DEEPEST = 3  # of archives within archives
_GQRX_NAME = re.compile(r"gqrx_\d{8}_\d{6}_-?\d+_(\d{1,12})_fc\b", re.I)


class _Opener:
    def __init__(self, name: str, request: Request, files: ExitStack) -> None:
        self.name, self.request, self.files = name, request, files
        self.depth = 0

    def open(self, file: IO[bytes], path: Path) -> Recording:
        """`path` serves only for what its name tells."""
        start = file.read(SNIFFED_BYTES)
        if not start:
            raise InputError("it is empty")
        if reader := self._by_signature(start, path):
            return reader(self._rewound(file, start))
        check_is_readable(start)
        extension = path.suffix.lower()[1:]
        if self.request.sample_type or extension in raw.EXTENSIONS:
            return self._bare(file, start, self.request.sample_type or extension, path)
        if extension == "sdriq":
            return sdrangel.open_sdriq(self._rewound(file, start), self.name)
        if extension == "mat":
            return self._mat(self._rewound(file, start))
        if extension not in audio.EXTENSIONS and (
                _GQRX_NAME.search(path.name) or raw.looks_like_cf32(start)):
            return self._bare(file, start, "cf32", path)
        try:  # some of libsndfile's formats have no signature to speak of
            return audio.open_audio(self._rewound(file, start), self.name, self.request)
        except audio.NotAudio:
            if extension in audio.EXTENSIONS:
                raise InputError(f"it does not begin as a {extension.upper()} file does: if it "
                                 "holds bare samples, give --format") from None
            raise InputError("neither its name nor its content tells its sample type: for bare "
                             "samples give --format cf32, ci16, ci8 or cu8") from None

    def _by_signature(self, start: bytes, path: Path) -> Callable[[IO[bytes]], Recording] | None:
        name, request = self.name, self.request
        if audio.is_header(start):
            return lambda file: audio.open_audio(file, name, request)
        if gr_metadata.is_header(start):
            return lambda file: request.pick(gr_metadata.open_gr_metadata(file, file, name))
        if sdrangel.is_header(start):
            return lambda file: request.pick(sdrangel.open_sdriq(file, name))
        if start.startswith(variables.NPY_MAGIC):
            return lambda file: array_files.open_npy(file, name, request)
        if variables.is_mat(start):
            return self._mat
        if archives.is_compressed(start):
            return lambda file: self._inner(archives.decompressed(file, start, self.files),
                                            Path(path.stem))
        if archives.is_archive(start):
            return lambda file: self._archive(file, start)
        if is_text(start):
            return lambda file: array_files.open_text(file, name, request)
        return None

    def _rewound(self, file: IO[bytes], start: bytes) -> IO[bytes]:
        if not file.seekable():
            return archives.spooled(file, self.files, start)
        file.seek(0)
        return file

    def _mat(self, file: IO[bytes]) -> Recording:
        return array_files.open_variables(variables.mat_variables(file), self.name, self.request)

    def _inner(self, file: IO[bytes], path: Path) -> Recording:
        self.depth += 1
        if self.depth > DEEPEST:
            raise InputError("it is an archive of archives: unpack it")
        return self.open(file, path)

    def _archive(self, file: IO[bytes], start: bytes) -> Recording:
        members = archives.members(file, start, self.files)
        if any(name.lower().endswith(sigmf.META) for name in members):
            return self.request.pick(sigmf.open_members(members, self.name))
        if start.startswith(b"PK") and members and all(name.endswith(".npy") for name in members):
            return array_files.open_variables(variables.npz_variables(file), self.name,
                                              self.request)
        if len(members) != 1:
            raise InputError(f"it is an archive of {len(members)} files: unpack it, and name one")
        (name, opener), = members.items()
        return self._inner(archives.spooled(opener(), self.files), Path(name))

    def _bare(self, file: IO[bytes], start: bytes, sample_type: str, path: Path) -> Recording:
        kind = raw.SampleType.named(sample_type)
        length = None
        if file.seekable():
            length = file.seek(0, io.SEEK_END) // kind.size
            file.seek(len(start))
        gqrx = _GQRX_NAME.search(path.name)
        return self.request.pick(Recording(
            self.name, f"bare {kind}", 1, kind.is_real,
            raw.read_samples(file, kind, self.name, start=start), kind.is_integer,
            float(gqrx[1]) or None if gqrx else None, length))


def _open_file(name: str, request: Request, files: ExitStack) -> Recording:
    if name == "-":
        recording = _Opener("standard input", request, files).open(sys.stdin.buffer, Path(name))
        return replace(recording, files=[Path("/dev/stdin")])
    path = Path(name)
    if sigmf.is_sigmf(path) and not (request.sample_type and path.suffix.lower() == sigmf.DATA):
        return request.pick(sigmf.open_sigmf(path, files))
    if path.suffix.lower() == ".hdr":
        path = path.with_suffix("")
    file = files.enter_context(open(path, "rb"))
    detached = Path(f"{path}.hdr")
    headers = files.enter_context(open(detached, "rb")) if detached.is_file() else None
    if headers and not request.sample_type and not audio.is_header(file.peek()):
        recording = request.pick(gr_metadata.open_gr_metadata(file, headers, name))
    else:
        recording = _Opener(name, request, files).open(file, path)
    return replace(recording, files=[path, detached])


def open_recordings(names: Sequence[str], sample_type: str | None, files: ExitStack,
                    request: Request = Request()) -> Recording:
    """All antennas as one recording. "-" is standard input."""
    if names.count("-") > 1:
        raise InputError("standard input can stand for one file only")
    parts = []
    for name in names:
        with naming("standard input" if name == "-" else name):
            parts.append(_open_file(name, replace(request, sample_type=sample_type), files))
        log.info("read %s", parts[-1])
    return joined(parts)
