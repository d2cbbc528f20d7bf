# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags that name a recording and say how to read it."""
from __future__ import annotations

import argparse
import time
from contextlib import ExitStack
from dataclasses import replace
from typing import Iterator

from .. import progress
from ..aliases import ComplexArray
from ..recordings.opening import open_recordings
from ..recordings.recording import Recording, Request

SIDES = {"left": 0, "l": 0, "right": 1, "r": 1}


def _channels(text: str) -> tuple[int, ...]:
    words = [word.strip() for word in text.lower().split(",")]
    if not all(word in SIDES or word.isdecimal() for word in words):
        raise argparse.ArgumentTypeError(f"{text!r} is not left, right or numbers from 0")
    return tuple(SIDES[word] if word in SIDES else int(word) for word in words)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recordings", nargs="+", metavar="RECORDING",
                        help="a file for each antenna, or one with several; - is standard input")
    parser.add_argument("--format", metavar="TYPE", type=str.lower,
                        help="of bare samples: cf32, ci16, ci8, cu8 or another SigMF type")
    parser.add_argument("--channel", type=_channels, metavar="N,...",
                        help="use only these channels or antennas of a file: left, right, or "
                             "numbers from 0")
    parser.add_argument("--variable", metavar="NAME",
                        help="which array of a MAT or NPZ file, such as rx, capture.iq or i,q")
    parser.add_argument("--columns", metavar="ROLE,...",
                        help="what each column of a text file is, such as time,re,im")


def _reporting(recording: Recording) -> Iterator[ComplexArray]:
    began, samples = time.monotonic(), 0
    for chunk in recording.chunks:
        yield chunk
        samples += chunk.shape[1]
        seconds = time.monotonic() - began
        if recording.length:
            progress.report("equalizing", min(samples / recording.length, 1), seconds)
        else:
            progress.report("equalizing", 0, seconds, f"{samples / 1e6:.1f} million samples")


def open_recording(arguments: argparse.Namespace, files: ExitStack) -> Recording:
    """Reading its chunks shows progress, unless --save does that by counting bytes."""
    request = Request(channels=arguments.channel, variable=arguments.variable,
                      columns=arguments.columns,
                      is_on_carrier=bool(getattr(arguments, "carrier", None)))
    recording = open_recordings(arguments.recordings, arguments.format, files, request)
    if getattr(arguments, "save", None) is not None:
        return recording
    files.callback(progress.clear)
    return replace(recording, chunks=_reporting(recording))
