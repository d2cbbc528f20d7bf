# SPDX-License-Identifier: GPL-3.0-or-later
"""Writing files so that no input is lost and no half-written file takes the final name."""
from __future__ import annotations

import os
import secrets
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Iterable, Iterator

from ..aliases import PathLike
from ..errors import InputError

_unfinished: set[Path] = set()


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike] = ()) -> None:
    """Refuses, before any work is done, outputs that would replace an input or each other."""
    sources = [Path(path) for path in inputs if os.path.exists(path)]
    seen = set()
    for output in (Path(path) for path in outputs if path is not None):
        if output.exists() and any(output.samefile(source) for source in sources):
            raise InputError(f"{output} is one of the inputs: choose another name for the output")
        if output.exists() and not output.is_file():
            raise InputError(f"{output} is not a plain file, so it cannot be an output")
        if not output.resolve().parent.is_dir():
            raise InputError(f"cannot write {output}: there is no folder {output.parent}")
        if output.resolve() in seen:
            raise InputError(f"{output} is named for two outputs")
        seen.add(output.resolve())


@contextmanager
def whole_file(path: PathLike) -> Iterator[BinaryIO]:
    """Writes under another name, and renames only once everything is on the disk."""
    check_outputs([path])
    final = Path(path).resolve()
    partial = final.with_name(f".{final.name[:100]}.{secrets.token_hex(4)}.partial")
    _unfinished.add(partial)
    try:
        with open(partial, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, final)
    except OSError as error:
        if error.filename in (None, str(partial)):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        partial.unlink(missing_ok=True)
        _unfinished.discard(partial)


def discard_unfinished() -> None:
    """For a process that ends without unwinding."""
    for partial in list(_unfinished):
        partial.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with whole_file(path) as file:
        file.write(text.encode())
