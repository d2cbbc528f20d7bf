# SPDX-License-Identifier: GPL-3.0-or-later
"""Arrays from NPY, NPZ and MAT files, and the choice of one among several."""
from __future__ import annotations

import math
import re
import tokenize
import warnings
import zipfile
import zlib
from dataclasses import dataclass
from functools import partial
from typing import IO, Any, Callable, Iterator

import numpy as np

from ..errors import InputError, quoted, suggest

NPY_MAGIC = b"\x93NUMPY"
_NPY_ERRORS = (ValueError, EOFError, OverflowError, SyntaxError, TypeError, tokenize.TokenError)
_MAT_NUMBERS = ("double", "single", "int", "uint", "logical", "sparse")
_MAT_MAGIC = re.compile(rb"(MATLAB|Octave).{118}(\x00[\x01\x02]IM|[\x01\x02]\x00MI)", re.S)
DEEPEST = 8
MOST_VARIABLES = 10_000


@dataclass
class Variable:
    shape: tuple[int, ...] | None
    """None for something that may hold numbers, but cannot be read."""
    load: Callable[[], Any]

    @classmethod
    def of(cls, array: Any) -> Variable:
        if hasattr(array, "toarray"):
            return cls(array.shape, array.toarray)
        return cls(None if array is None else array.shape, lambda: array)


def is_mat(start: bytes) -> bool:
    return bool(_MAT_MAGIC.match(start))


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, Any]:
    npy: Any = np.lib.format
    read = npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
    shape, is_fortran, dtype = read(file)
    return shape, is_fortran, dtype


def map_npy(file: IO[bytes]) -> Any:
    """The array, read from the disk as it is used."""
    try:
        file.seek(0)
        shape, is_fortran, dtype = _npy_header(file)
        if dtype.hasobject:
            raise ValueError
        if not math.prod(shape):
            return np.zeros(shape, dtype)
        mapped: Any = np.memmap
        return mapped(file, dtype, "r", file.tell(), shape or (1,), "F" if is_fortran else "C")
    except _NPY_ERRORS:
        raise InputError("it is cut short, damaged or holds Python objects, which are never "
                         "unpickled: save a plain numeric array") from None


def npz_variables(file: IO[bytes]) -> dict[str, Variable]:
    def read(member: str, parse: Callable[[IO[bytes]], Any]) -> Any:
        try:
            with zipfile.ZipFile(file) as archive, archive.open(member) as part:
                return parse(part)
        except (*_NPY_ERRORS, zipfile.BadZipFile, zlib.error, RuntimeError, OSError):
            raise InputError(f"its array {quoted(member)} is damaged") from None

    try:
        members = zipfile.ZipFile(file).namelist()[:MOST_VARIABLES]
    except (zipfile.BadZipFile, NotImplementedError):
        raise InputError("it is a damaged ZIP file") from None
    if not all(member.endswith(".npy") for member in members):
        raise InputError("it is a spreadsheet or an archive: save one table as CSV")
    headers = {member: read(member, _npy_header) for member in members}
    return {member[:-4]: Variable(None if dtype.hasobject else shape,
                                  partial(read, member, np.lib.format.read_array))
            for member, (shape, _, dtype) in headers.items() if dtype.kind not in "SU"}


def _leaves(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Variable]]:
    """The arrays in structs and cells, named as MATLAB would reach them."""
    if depth > DEEPEST or type(value).__name__ in ("MatlabOpaque", "MatlabFunction"):
        yield name, Variable.of(None)
    elif getattr(value, "dtype", None) is None or value.dtype.kind in "SU":
        return
    elif value.dtype.names or value.dtype.hasobject:
        for number, item in enumerate(value.ravel("F")[:MOST_VARIABLES], 1):
            if not value.dtype.names:
                yield from _leaves(f"{name}{{{number}}}", item, depth + 1)
            for field in value.dtype.names or ():
                place = f"({number})" if value.size > 1 else ""
                yield from _leaves(f"{name}{place}.{field}", item[field], depth + 1)
    else:
        yield name, Variable.of(value)


def mat_variables(file: IO[bytes]) -> dict[str, Variable]:
    from scipy.io import loadmat, matlab, whosmat  # slow to import, and rarely needed

    def guarded(read: Callable[..., Any], **options: Any) -> Any:
        try:
            file.seek(0)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return read(file, **options)
        except NotImplementedError:
            raise InputError("it is a version 7.3 MAT file: save it with -v7") from None
        except (matlab.MatReadError, OSError, TypeError, LookupError, ValueError, ArithmeticError,
                UnboundLocalError, zlib.error) as error:
            raise InputError(f"it is not a readable MAT file ({error})") from None

    def load(name: str) -> Any:
        value = guarded(loadmat, variable_names=[name]).get(name)
        return value.toarray() if hasattr(value, "toarray") else np.asarray(value)

    variables = {}
    for name, shape, kind in guarded(whosmat):
        if kind.startswith(_MAT_NUMBERS) and not name.startswith("__"):
            variables[name] = Variable(shape, partial(load, name))
        elif kind in ("struct", "cell", "object"):
            variables.update(_leaves(name, load(name)))
        elif kind == "opaque":
            variables[name] = Variable.of(None)
    return variables


def _choose_one(variables: dict[str, Variable], wanted: str | None) -> str:
    """The name of the only array, among all or among those that `wanted` names or holds."""
    names = list(variables)
    if wanted is not None and wanted not in variables:
        names = [name for name in names if re.match(re.escape(wanted) + "[.({]", name)
                 or name.endswith(f".{wanted}")]
        if not names:
            raise InputError(f"it has no numeric variable {wanted!r}"
                             + suggest(wanted, list(variables)[:20]))
    elif wanted is not None:
        names = [wanted]
    sizes = {name: math.prod(variables[name].shape or ()) for name in names}
    arrays = [name for name in names if sizes[name] > 1 or variables[name].shape is None] or names
    if len(arrays) != 1:
        raise InputError(f"it holds {len(arrays)} numeric arrays, so name the variable, as in "
                         f"--variable {' or '.join(arrays[:10])}" if arrays else "it has no array")
    if variables[arrays[0]].shape is None:
        raise InputError(f"{quoted(arrays[0])} is not a plain array: save it as a full matrix")
    return arrays[0]


def choose(variables: dict[str, Variable], wanted: str | None) -> list[str]:
    """Full names, of the only array or of those that `wanted` lists with commas."""
    if not wanted:
        return [_choose_one(variables, None)]
    return [_choose_one(variables, name.strip()) for name in wanted.split(",")]
