# SPDX-License-Identifier: GPL-3.0-or-later
"""Equalize a recording, and write the soft symbols of each whole frame."""
from __future__ import annotations

import argparse
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Iterator

from tqdm import tqdm

from ..flowgraphs import front_end
from ..aliases import ComplexArray
from ..errors import InputError
from ..formats.output import check_outputs
from ..formats.waveform_file import read_waveform
from ..flowgraphs.frames import Frame
from ..flowgraphs.playback import receive_chunks
from ..plots.reception import Reception
from ..recordings.opening import open_recordings
from ..recordings.recording import Recording
from ..recordings.results import FrameWriter, frame_writer, result_files
from ..flowgraphs.resampling import matched_filter
from ..waveforms.waveform import Waveform
from . import options
from .tally import Tally

NOTHING_FOUND = 1


class NoFrames(Exception):
    """Leaves the output unwritten."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recordings", nargs="+", metavar="RECORDING",
                        help="a file for each antenna, or one with several; - is standard input")
    options.add_waveform(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="FILE",
                        help=".npy, complex64 [frames, n_tx, frame_length]; or .sigmf-meta, .sigmf")
    parser.add_argument("--sample-rate", type=options.rate, metavar="HZ",
                        help="where the recording does not say, or says wrong")
    parser.add_argument("--carrier", type=options.frequency, metavar="HZ",
                        help="the nominal carrier's place in the recording (default 0)")
    parser.add_argument("--format", metavar="TYPE", type=str.lower,
                        help="of bare samples: cf32, ci16, ci8, cu8 or another SigMF type")
    parser.add_argument("--swap-iq", action="store_true", help="exchange I and Q")
    parser.add_argument(
        "--plot", type=Path, nargs="?", const=True, metavar="PICTURE",
        help="draw channel, taps, SNR and constellations (default: beside the output)")
    options.add_tap_limits(parser)
    options.add_carrier_search(parser)
    options.add_json(parser)


def _sample_rate(arguments: argparse.Namespace, recording: Recording, waveform: Waveform) -> float:
    rate = arguments.sample_rate or recording.sample_rate
    if rate is None and waveform.rolloff is not None:
        raise InputError(f"{recording.name} does not say its sample rate: give --sample-rate")
    return float(rate or waveform.symbol_rate)


def _carrier(arguments: argparse.Namespace, recording: Recording, rate: float) -> float:
    if recording.is_real and arguments.carrier is None:
        raise InputError(f"{recording.name} is real audio, so the signal rides on a carrier: give "
                         "--carrier, such as 1800 for STANAG 4285 or 1440 for HFDL")
    if abs(arguments.carrier or 0) > rate / 2:
        raise InputError(f"--carrier is {arguments.carrier:g} Hz, outside the recording's "
                         f"+-{rate / 2:g} Hz: give its place in the recording, not on the air")
    return float(arguments.carrier or 0)


def _equalize(arguments: argparse.Namespace, files: ExitStack) -> dict[str, Any]:
    waveform, descriptions = read_waveform(arguments.waveform)
    recording = open_recordings(arguments.recordings, arguments.format, files)
    picture = options.picture_path(arguments.plot, arguments.output)
    outputs = result_files(arguments.output) if arguments.output else []
    check_outputs([*outputs, picture], [*descriptions, *recording.files])
    rate = _sample_rate(arguments, recording, waveform)
    carrier = _carrier(arguments, recording, rate)
    plan = matched_filter(waveform, rate)
    settings = options.receiver_options(arguments, waveform)

    progress = files.enter_context(tqdm(total=recording.length, unit=" samples", unit_scale=True,
                                        leave=False, disable=not sys.stderr.isatty()))
    samples = 0

    def counted() -> Iterator[ComplexArray]:
        nonlocal samples
        for chunk in recording.chunks:
            samples += chunk.shape[1]
            progress.update(chunk.shape[1])
            yield chunk

    tally, reception = Tally(waveform), Reception(waveform, plan.sps)
    consumers: list[FrameWriter] = [tally.add, *([reception.add] if picture else [])]
    if arguments.output:
        consumers.append(files.enter_context(frame_writer(arguments.output, waveform)))

    def deliver(frame: Frame) -> None:
        for consume in consumers:
            consume(frame)

    # For real audio the swap mirrors the spectrum, which moves the carrier to the other side.
    mirrored = arguments.swap_iq and recording.is_real
    chunks = front_end.cleaned(counted(), arguments.swap_iq, rate / waveform.symbol_rate)
    chunks = front_end.mixed_down(chunks, (-carrier if mirrored else carrier) / rate)
    partial = receive_chunks(front_end.resampled(chunks, plan), recording.antennas, plan.sps,
                             [place * plan.up // plan.down for place in recording.breaks],
                             waveform, deliver, **settings)
    if not tally.frames:
        cut = f" {partial} training(s) led to no whole frame." if partial else ""
        raise NoFrames(
            f"no frame found in {recording.name}.{cut}\n"
            f"Searched: {samples / rate:.4g} s at {rate:g} samples/s on {recording.antennas} "
            f"antenna(s), for frames of {waveform.frame.frame_length} symbols at "
            f"{waveform.symbol_rate:g} Bd, with the carrier at {carrier:g} "
            f"+-{settings['max_carrier_offset'] * waveform.symbol_rate:g} Hz.\n"
            "Check: --waveform and its training, --sample-rate, --carrier, --format, and --swap-iq "
            "for a mirrored spectrum. --max-carrier-offset widens the search.")
    if picture:
        reception.draw(picture, recording.name)
    return {**tally.summary(), "partial_frames": partial, "antennas": recording.antennas,
            "streams": waveform.frame.n_tx, "seconds": samples / rate,
            "written": [str(path) for path in [*outputs, picture] if path]}


def run(arguments: argparse.Namespace) -> int:
    try:
        with options.quiet_stdout(), ExitStack() as files:
            result = _equalize(arguments, files)
    except NoFrames as explanation:
        print(f"sparse-eq: {explanation}", file=sys.stderr)
        if arguments.json:
            options.print_json({"frames": 0})
        return NOTHING_FOUND
    if arguments.json:
        options.print_json(result)
        return 0
    left_out = f" ({result['partial_frames']} more not whole)" if result["partial_frames"] else ""
    print(f"frames          {result['frames']}{left_out}\n"
          f"SNR             {options.listed(result['snr_db'], '.1f')} dB\n"
          f"active taps     {options.listed(result['active_taps'], '.0f')}\n"
          f"carrier offset  {result['carrier_offset_hz']:.1f} Hz")
    for path in result["written"]:
        print(f"wrote           {path}")
    return 0
