# SPDX-License-Identifier: GPL-3.0-or-later
"""Equalize a recording, and write the soft symbols of each whole frame."""
from __future__ import annotations

import argparse
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError, log
from ..flowgraphs.frames import Frames
from ..flowgraphs.playback import Tuning, receive_recording
from ..formats.output import check_outputs
from ..formats.waveform_file import read_waveform
from ..plots.reception import Reception
from ..recordings.recording import Recording
from ..recordings.results import frame_writer, result_files
from ..waveforms.waveform import Waveform
from . import options, recording_options, save
from .causes import likely_cause
from .excerpt import Excerpt
from .mirror import MirrorCheck
from .tally import Tally
from .verdict import Verdict

NOTHING_FOUND = 1


class NoFrames(Exception):
    """Leaves the output unwritten."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    recording_options.add_arguments(parser)
    options.add_waveform(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="FILE",
                        help=".npy, complex64 [frames, n_tx, frame_length]; or .sigmf-meta, .sigmf")
    parser.add_argument("--sample-rate", type=options.rate, metavar="HZ",
                        help="where the recording does not say, or says wrong")
    parser.add_argument("--carrier", type=options.frequency, metavar="HZ",
                        help="the nominal carrier's place in the recording (default 0)")
    parser.add_argument("--swap-iq", action="store_true", help="exchange I and Q")
    parser.add_argument(
        "--plot", type=Path, nargs="?", const=True, metavar="PICTURE",
        help="draw channel, taps, SNR and constellations (default: beside the output)")
    options.add_tap_limits(parser)
    options.add_carrier_search(parser)
    options.add_json(parser)
    save.add_arguments(parser)


def _sample_rate(arguments: argparse.Namespace, recording: Recording, waveform: Waveform) -> float:
    rate = arguments.sample_rate or recording.sample_rate
    if rate is None and waveform.pulse is not None:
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


def _searched(recording: Recording, tuning: Tuning, samples: int) -> str:
    waveform, rate = tuning.waveform, tuning.sample_rate
    reach = tuning.receiver_options["max_carrier_offset"] * waveform.symbol_rate
    length = waveform.frame.frame_length or "any number of"
    return (f"Searched: {samples / rate:.4g} s at {rate:g} samples/s on {recording.antennas} "
            f"antenna(s), for frames of {length} symbols at "
            f"{waveform.symbol_rate:g} Bd, with the carrier at {tuning.carrier:g} +-{reach:g} Hz.")


def _judge(recording: Recording, tuning: Tuning, verdict: Verdict, excerpt: Excerpt) -> None:
    """Raises NoFrames if none is sound, or if another reading of the recording fits better."""
    cause = likely_cause(excerpt, tuning) if verdict.is_doubtful else None
    if cause:
        raise NoFrames(f"{verdict.describe(recording.name)}\nLikely cause: {cause}")
    if verdict.has_failed:
        raise NoFrames(
            f"{verdict.describe(recording.name)}\n{_searched(recording, tuning, excerpt.seen)}\n"
            "A mirrored spectrum, another carrier, another constellation and longer echoes were "
            "tried on its strongest part, and none fits.\n"
            "Check: --waveform with its training and symbol rate, --sample-rate and --format. For "
            "a signal in another part, also --carrier, --max-carrier-offset and --swap-iq.")
    if verdict.garbled:
        log.warning("%d garbled frame(s) were left out", verdict.garbled)


def _tuning(arguments: argparse.Namespace, recording: Recording, waveform: Waveform) -> Tuning:
    rate = _sample_rate(arguments, recording, waveform)
    return Tuning(waveform, rate, _carrier(arguments, recording, rate), arguments.swap_iq,
                  options.receiver_options(arguments, waveform))


def _save(arguments: argparse.Namespace, files: ExitStack, saver: save.FileSaver) -> None:
    waveform, descriptions = read_waveform(arguments.waveform)
    recording = recording_options.open_recording(arguments, files)
    saver.check_against([*descriptions, *recording.files])
    save.from_recording(recording, _tuning(arguments, recording, waveform), saver)


def _equalize(arguments: argparse.Namespace, files: ExitStack) -> dict[str, Any]:
    waveform, descriptions = read_waveform(arguments.waveform)
    recording = recording_options.open_recording(arguments, files)
    picture = options.picture_path(arguments.plot, arguments.output)
    outputs = result_files(arguments.output) if arguments.output else []
    check_outputs([*outputs, picture], [*descriptions, *recording.files])
    tuning = _tuning(arguments, recording, waveform)

    excerpt, verdict, mirror = Excerpt(recording, tuning), Verdict(), MirrorCheck(waveform)
    tally, reception = Tally(waveform), Reception(waveform)
    write = arguments.output and files.enter_context(frame_writer(arguments.output, waveform))

    def deliver(frames: Frames) -> None:
        frames = verdict.sound_frames(frames)
        if mirror.is_mirrored(frames):
            raise NoFrames(f"the frames in {recording.name} are garbled.\n"
                           f"Likely cause: {mirror.advice(tuning, recording.is_real)}")
        tally.add(frames)
        if picture:
            reception.add(frames)
        if write:
            write(frames)

    receive_recording(replace(recording, chunks=excerpt.watch(recording.chunks)), tuning, deliver,
                      keeps_reports=bool(picture))
    _judge(recording, tuning, verdict, excerpt)
    if picture:
        reception.draw(picture, recording.name)
    return {**tally.summary(), "partial_frames": verdict.partial, "garbled_frames": verdict.garbled,
            "may_be_mirrored": mirror.is_undecided, "antennas": recording.antennas,
            "streams": waveform.frame.n_tx, "seconds": excerpt.seen / tuning.sample_rate,
            "written": [str(path) for path in [*outputs, picture] if path]}


def run(arguments: argparse.Namespace) -> int:
    if arguments.save is not None:
        return save.run(arguments, _save)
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
    if result["may_be_mirrored"]:
        print("sideband        unchecked: this training looks the same in a mirrored spectrum")
    for path in result["written"]:
        print(f"wrote           {path}")
    return 0
