# SPDX-License-Identifier: GPL-3.0-or-later
"""SDRangel's .sdriq: a header of 32 bytes, then I and Q of 16 bits, or of 24 in 32."""
from __future__ import annotations

import io
import struct
import zlib
from typing import IO

import numpy as np

from ..errors import InputError
from .raw import SampleType, read_samples
from .recording import Recording

_HEADER = struct.Struct("<IQQIII")  # rate, frequency, time, bits, filler, CRC


def is_header(start: bytes) -> bool:
    return len(start) >= _HEADER.size and _HEADER.unpack_from(start)[5] == zlib.crc32(start[:28])


def open_sdriq(file: IO[bytes], name: str) -> Recording:
    start = file.read(_HEADER.size)
    if not is_header(start):
        raise InputError("its SDRangel header is damaged or older than version 4.2: mend it with "
                         "that program's rescuesdriq, or give --format and --sample-rate")
    rate, _, _, bits, _, _ = _HEADER.unpack(start)
    if bits not in (16, 24):
        raise InputError(f"its header gives {bits} bits a sample, but must give 16 or 24")
    kind = SampleType(np.dtype("<i2" if bits == 16 else "<i4"), False, bits=bits)
    size = file.seek(0, io.SEEK_END) - _HEADER.size
    return Recording(name, f"SDRangel, {bits} bits", 1, False,
                     read_samples(file, kind, name, [(_HEADER.size, size)]), True,
                     float(rate) or None, size // kind.size)
