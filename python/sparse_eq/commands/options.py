# SPDX-License-Identifier: GPL-3.0-or-later
"""Flags and output that several subcommands share."""
from __future__ import annotations

import argparse
import json
import os
import sys
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Callable, Iterator, Sequence, TypeVar

from ..waveforms.builtin import NAMES
from ..errors import InputError
from ..formats import numbers
from ..plots.saving import check_picture_name
from ..flowgraphs.radios import RadioSettings
from ..waveforms.waveform import Waveform

Value = TypeVar("Value")


def _flag_type(parse: Callable[[str], Value]) -> Callable[[str], Value]:
    def checked(text: str) -> Value:
        try:
            return parse(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
    return checked


def _at_least(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if (value := numbers.to_integer(text)) < least:
            raise InputError(f"it is {value}, but must be {least} or more")
        return value
    return _flag_type(parse)


frequency = _flag_type(numbers.to_frequency)
rate = _flag_type(numbers.to_rate)
real = _flag_type(numbers.to_real)
count = _at_least(1)
natural = _at_least(0)


def add_waveform(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-w", "--waveform", required=True,
                        help="a waveform file, or one of " + ", ".join(NAMES))


def add_tap_limits(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--max-loss-db", type=real, default=0.25, metavar="DB",
                        help="allowed loss against the dense equalizer (default 0.25; 0 is dense)")
    parser.add_argument("--max-taps", type=count, metavar="N", help="tap budget of each stream")


def add_carrier_search(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--max-carrier-offset", type=frequency, metavar="HZ",
                        help="how far to search for the carrier (default: the waveform's, or 2%% "
                             "of the symbol rate, and up to 100 Hz on slow links)")


def receiver_options(arguments: argparse.Namespace, waveform: Waveform) -> dict[str, Any]:
    offset = arguments.max_carrier_offset
    # An HF receiver is mistuned by tens of hertz, however slow the link.
    usual = min(max(0.02, 100 / waveform.symbol_rate), 0.06)
    if waveform.max_carrier_offset is not None:
        usual = waveform.max_carrier_offset
    share = usual if offset is None else offset / waveform.symbol_rate
    if not 0 <= share <= 0.25:
        raise InputError(f"--max-carrier-offset must be from 0 to {waveform.symbol_rate / 4:g} Hz, "
                         "a quarter of the symbol rate")
    return {"max_loss_db": arguments.max_loss_db, "max_taps": arguments.max_taps,
            "max_carrier_offset": share}


def noise_variance(snr_db: float) -> float:
    if abs(snr_db) > 200:
        raise InputError(f"--snr-db is {snr_db:g}, but must be from -200 to 200")
    return float(10 ** (-snr_db / 10))


def picture_path(given: Path | bool | None, output: Path | None) -> Path | None:
    """A bare --plot puts the picture beside the output."""
    if isinstance(given, Path):
        return check_picture_name(given)
    return (output or Path("sparse-eq")).with_suffix(".png") if given else None


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def add_radio(parser: argparse.ArgumentParser) -> None:
    driver = parser.add_mutually_exclusive_group()
    driver.add_argument("--uhd", metavar="ARGS",
                        help="UHD device, such as type=b200 (default: any)")
    driver.add_argument("--soapy", metavar="ARGS", help="SoapySDR device, such as driver=hackrf")
    parser.add_argument("-f", "--frequency", type=frequency, metavar="HZ", help="centre frequency")
    parser.add_argument("--sample-rate", type=rate, metavar="HZ",
                        help="default: 4 samples a symbol; on a radio, the lowest rate that it "
                             "lists from there and from 250 kHz up")
    parser.add_argument("--gain", type=real, metavar="DB", help="default: the radio's own")
    parser.add_argument("--antenna", metavar="NAME", help="antenna port, such as TX/RX")
    parser.add_argument("--lo-offset", type=frequency, default=0.0, metavar="HZ",
                        help="tune the oscillator so far from the signal, to keep its leakage out")
    parser.add_argument("--subdevice", metavar="SPEC", help="front ends to use, such as A:B")
    parser.add_argument("--clock-source", metavar="NAME",
                        help="frequency reference, such as external or gpsdo")
    parser.add_argument("--duration", type=rate, metavar="SECONDS", help="default: until Ctrl-C")


def radio_settings(arguments: argparse.Namespace, channels: int) -> RadioSettings:
    if arguments.frequency is None or arguments.frequency < 0:
        raise InputError("a radio is used only with its frequency given: add --frequency")
    driver = "uhd" if arguments.soapy is None else "soapy"
    return RadioSettings(driver, arguments.soapy or arguments.uhd or "", channels,
                         arguments.frequency, arguments.sample_rate, arguments.gain,
                         arguments.antenna, arguments.lo_offset, arguments.subdevice,
                         arguments.clock_source)


@contextmanager
def quiet_stdout() -> Iterator[None]:
    """GNU Radio and the radio drivers log to standard output, which is kept for the result."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


def stdout_copy() -> BinaryIO:
    """To write data to within quiet_stdout(). Do not close it: that would wait for any thread that
    a full pipe holds up."""
    return open(os.dup(1), "wb", closefd=False)


def print_json(result: object) -> None:
    print(json.dumps(result, indent=2))


def print_table(rows: Sequence[Sequence[object]]) -> None:
    """The first row is the heading."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    for row in cells:
        print("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]))


def listed(values: Any, style: str) -> str:
    """One figure for each stream."""
    return " / ".join(format(value, style) for value in values)
