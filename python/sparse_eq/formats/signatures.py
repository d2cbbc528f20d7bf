# SPDX-License-Identifier: GPL-3.0-or-later
"""Kinds of file that are known by their first bytes, but not read."""
from __future__ import annotations

import re

from ..errors import InputError

_UNREAD = [
    (rb"\x89HDF\r\n\x1a\n", "an HDF5 file: save the array as NPY, or as MAT with -v7"),
    (rb"Octave-1-[LB]", "in Octave's binary format: save it with -v7 or -text"),
    (rb"\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ\0|\x28\xb5\x2f\xfd|7z\xbc\xaf\x27\x1c|Rar!\x1a\x07|"
     rb"\x04\x22\x4d\x18", "compressed: unpack it"),
    (rb"....ftyp|\x1a\x45\xdf\xa3|wvpk|#!AMR|\x30\x26\xb2\x75\x8e\x66\xcf\x11",
     "audio or video in a container that libsndfile lacks: convert it to WAV"),
    (rb"\xd0\xcf\x11\xe0\xa1\xb1", "a spreadsheet or document: save one table as CSV"),
    (rb"BLUE(EEEI|IEEE)", "a MIDAS BLUE file: convert it to SigMF"),
    (rb"ZIQ_", "a SatDump ZIQ file: convert it to bare samples"),
    (rb"TDSm", "a TDMS file: convert it to SigMF or NPY"),
    (rb"\{TYPE: ?SMU-", "a Rohde & Schwarz waveform file: convert it to bare samples"),
    (rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n....(M<\+\x1a|\x1a\+<M)",
     "a capture of network packets: take the samples out of them"),
    (rb"\x80[\x04\x05]\x95.{4}\0{4}|\x80[\x02\x03]cnumpy",
     "a Python pickle, which is never loaded: save the array as NPY"),
    (rb"\x89PNG\r\n|\xff\xd8\xff.{3}(JFIF|Exif)|GIF8[79]a|%PDF-|\x7fELF[\x01\x02]{2}\x01",
     "a picture, document or program"),
]


def check_is_readable(start: bytes) -> None:
    for signature, what in _UNREAD:
        if re.match(signature, start, re.S):
            raise InputError(f"it is {what}")
