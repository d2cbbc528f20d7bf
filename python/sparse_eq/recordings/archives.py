# SPDX-License-Identifier: GPL-3.0-or-later
"""Compressed files, and the members of tar and ZIP archives."""
from __future__ import annotations

import bz2
import errno
import gzip
import io
import itertools
import lzma
import re
import tarfile
import tempfile
import time
import zipfile
import zlib
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import PurePosixPath
from typing import IO, Any, Callable, Iterator

from .. import progress
from ..errors import InputError

MOST_MEMBERS = 1000
_COMPRESSED: list[tuple[bytes, Callable[[IO[bytes]], Any]]] = [
    (rb"\x1f\x8b\x08[\x00-\x1f]", gzip.open), (rb"BZh\d1AY", bz2.open), (rb"\xfd7zXZ\0", lzma.open)]

Members = dict[str, Callable[[], IO[bytes]]]


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError,
            RuntimeError, OSError) as error:
        if getattr(error, "errno", None) not in (None, errno.EINVAL):  # such as a full disk
            raise
        raise InputError(f"it is not a whole archive ({error})") from None


def spooled(source: IO[bytes], files: ExitStack, start: bytes = b"",
            share: Callable[[], float] = lambda: 0) -> IO[bytes]:
    """A copy on the disk, in which a reader can seek."""
    copy = files.enter_context(tempfile.TemporaryFile())
    copy.write(start)
    began = time.monotonic()
    while data := source.read(1 << 20):
        copy.write(data)
        progress.report("unpacking", share(), time.monotonic() - began)
    copy.seek(0)
    return copy


def is_compressed(start: bytes) -> bool:
    return any(re.match(signature, start) for signature, _ in _COMPRESSED)


def decompressed(file: IO[bytes], start: bytes, files: ExitStack) -> IO[bytes]:
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    unpack = next(unpack for signature, unpack in _COMPRESSED if re.match(signature, start))
    with _reading():
        return spooled(unpack(file), files, share=lambda: file.tell() / size)


def is_archive(start: bytes) -> bool:
    return start.startswith(b"PK\3\4") or start[257:262] == b"ustar"


def members(file: IO[bytes], start: bytes, files: ExitStack) -> Members:
    """The plain files, by name, less the hidden ones that macOS adds."""
    def from_zip(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
        with _reading(), archive.open(member) as part:
            return spooled(part, files, share=lambda: part.tell() / member.file_size)

    def from_tar(archive: tarfile.TarFile, member: tarfile.TarInfo) -> IO[bytes]:
        part = archive.extractfile(member)
        assert part
        return part

    found: Members
    with _reading():
        if start.startswith(b"PK\3\4"):
            zipped = files.enter_context(zipfile.ZipFile(file))
            found = {member.filename: partial(from_zip, zipped, member)
                     for member in zipped.infolist()[:MOST_MEMBERS] if not member.is_dir()}
        else:
            tar = files.enter_context(tarfile.open(fileobj=file, mode="r:"))
            found = {member.name: partial(from_tar, tar, member)
                     for member in itertools.islice(tar, MOST_MEMBERS) if member.isreg()}
    return {str(PurePosixPath(name)): opener for name, opener in found.items()
            if not PurePosixPath(name).name.startswith(("._", ".DS_Store"))}
