# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes equalized frames as they come, as NPY or as SigMF."""
from __future__ import annotations

import io
import json
import os
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Callable, ContextManager, Iterator

import numpy as np

from .._native import __version__
from ..errors import InputError
from ..formats.output import whole_file
from ..flowgraphs.frames import Frame, Frames, row_length
from ..waveforms.waveform import Waveform
from .sigmf import ARCHIVE, DATA, META

FrameWriter = Callable[[Frame | Frames], None]
WRITE_BEHIND = 1 << 19  # bytes


def result_files(path: Path) -> list[Path]:
    if path.suffix.lower() in (META, DATA):
        return [path if path.suffix.lower() == suffix else path.with_suffix(suffix)
                for suffix in (META, DATA)]
    if path.suffix.lower() not in (".npy", ARCHIVE):
        raise InputError(f"the output {path} must end in .npy, {META} or {ARCHIVE}")
    return [path]


@contextmanager
def _npy(path: Path, waveform: Waveform) -> Iterator[FrameWriter]:
    count = 0

    def write_header() -> None:
        # NumPy pads the header to 128 bytes whatever the count, so it can be written again.
        file.seek(0)
        np.lib.format.write_array_header_1_0(file, {
            "descr": "<c8", "fortran_order": False,
            "shape": (count, waveform.frame.n_tx, row_length(waveform.frame))})

    def write(frames: Frame | Frames) -> None:
        nonlocal count
        file.write(np.ascontiguousarray(frames.symbols, "<c8").data)
        count += np.size(frames.time)
        if frames.symbols.nbytes >= WRITE_BEHIND and hasattr(os, "posix_fadvise"):
            # Starts the disk now, so that the sync at the end has little left to wait for.
            os.posix_fadvise(file.fileno(), file.tell() - frames.symbols.nbytes, 0,
                             os.POSIX_FADV_DONTNEED)

    with whole_file(path) as file:
        write_header()
        yield write
        write_header()


@contextmanager
def _sigmf(meta: IO[bytes], data: IO[bytes], waveform: Waveform) -> Iterator[FrameWriter]:
    count = 0
    length = row_length(waveform.frame)

    def write(frames: Frame | Frames) -> None:
        for frame in frames:
            write_one(frame)

    def write_one(frame: Frame) -> None:
        nonlocal count
        data.write(frame.symbols.T.astype("<c8").tobytes())
        meta.write((b",\n" if count else b"\n") + json.dumps({
            "core:sample_start": count * length, "core:sample_count": length,
            "core:label": f"frame {count}", "sparse_eq:time": frame.time,
            "sparse_eq:snr_db": frame.snr_db.tolist(),
            "sparse_eq:active_taps": frame.active_taps.astype(int).tolist(),
            "sparse_eq:alternative": int(frame.alternative)}).encode())
        count += 1

    head = {"core:datatype": "cf32_le", "core:version": "1.0.0",
            "core:sample_rate": waveform.symbol_rate, "core:num_channels": waveform.frame.n_tx,
            "core:recorder": f"sparse-eq {__version__}",
            "core:extensions": [{"name": "sparse_eq", "version": "1.1.0", "optional": True}]}
    meta.write(f'{{"global": {json.dumps(head)},\n"captures": [{{"core:sample_start": 0}}],\n'
               '"annotations": ['.encode())
    yield write
    meta.write(b"\n]}\n")
    meta.flush()  # a full disk must show before either file takes its name


@contextmanager
def _sigmf_pair(path: Path, waveform: Waveform) -> Iterator[FrameWriter]:
    meta_path, data_path = result_files(path)
    with whole_file(meta_path) as meta, whole_file(data_path) as data:
        with _sigmf(meta, data, waveform) as write:
            yield write


@contextmanager
def _sigmf_archive(path: Path, waveform: Waveform) -> Iterator[FrameWriter]:
    with whole_file(path) as file, tempfile.TemporaryFile(dir=path.parent) as meta, \
            tempfile.TemporaryFile(dir=path.parent) as data:
        with _sigmf(meta, data, waveform) as write:
            yield write
        with tarfile.open(fileobj=file, mode="w") as archive:
            for part, suffix in ((meta, META), (data, DATA)):
                member = tarfile.TarInfo(f"{path.stem}/{path.stem}{suffix}")
                member.size = part.seek(0, io.SEEK_END)
                part.seek(0)
                archive.addfile(member, part)


def frame_writer(path: Path, waveform: Waveform) -> ContextManager[FrameWriter]:
    """The file takes its name only if the block ends without an exception."""
    writers = {".npy": _npy, ARCHIVE: _sigmf_archive}
    return writers.get(path.suffix.lower(), _sigmf_pair)(path, waveform)
