# SPDX-License-Identifier: GPL-3.0-or-later
"""Receive live from a USRP or a SoapySDR radio: save a file, or count bit errors."""
from __future__ import annotations

import argparse
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..flowgraphs import running
from .._native import receiver
from ..aliases import ComplexArray
from ..errors import InputError
from ..formats.output import check_outputs
from ..formats.waveform_file import read_waveform
from ..flowgraphs.frames import BatchSink, Frames
from ..flowgraphs.front_end import front_end
from ..waveforms.pattern import Pattern
from ..flowgraphs.pace import PATIENCE, Pace
from ..flowgraphs.radios import RECEIVE_BUFFER, Radio, open_radio
from ..recordings.results import FrameWriter, frame_writer, result_files
from ..waveforms.waveform import Waveform
from . import options, save
from .equalize import NOTHING_FOUND
from .tally import Tally
from .verdict import Verdict


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_waveform(parser)
    options.add_radio(parser)
    parser.add_argument("--channels", type=options.count, metavar="N",
                        help="antennas (default: as many as the waveform has streams)")
    parser.add_argument("--frames", type=options.count, metavar="N", help="stop after so many")
    parser.add_argument("--any-payload", action="store_true",
                        help="the sender is not `transmit`, so count no bit errors")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE",
                        help="keep the soft symbols, as `equalize` does")
    options.add_tap_limits(parser)
    options.add_carrier_search(parser)
    options.add_json(parser)
    save.add_arguments(parser)


class _OverflowCounter(gr.sync_block):
    """Counts time stamps that disagree with the number of samples since the last."""

    def __init__(self, rate: float) -> None:
        super().__init__("overflow_counter", [np.complex64], None)
        # Few calls, since each one holds Python's lock.
        self.set_output_multiple(int(min(max(RECEIVE_BUFFER * rate / 16, 1024), 1 << 18)))
        self.rate = rate
        self.lost = 0
        self.last: tuple[float, ...] | None = None
        self.count: int | None = None
        """None for a radio that sends no time stamps."""

    def work(self, inputs: list[ComplexArray], _: object) -> int:
        for tag in self.get_tags_in_window(0, 0, len(inputs[0]), pmt.intern("rx_time")):
            stamp = (tag.offset, *pmt.to_python(tag.value))
            samples, seconds, fraction = (new - old for new, old in zip(stamp, self.last or stamp))
            lost = round((seconds + fraction) * self.rate - samples)
            self.count = (self.count or 0) + (lost > 1)
            self.lost += lost if lost > 1 else 0
            self.last = stamp
        return len(inputs[0])


class _Link:
    """What the status line and the final statistics are made from."""

    def __init__(self, waveform: Waveform, arguments: argparse.Namespace, write: FrameWriter | None,
                 overflows: _OverflowCounter, sample_rate: float) -> None:
        self.tally, self.verdict = Tally(waveform), Verdict()
        # With no training, a piece begins anywhere in the pattern.
        is_blind = len(waveform.frame.known_positions) == 0
        self.pattern = None if arguments.any_payload or is_blind else Pattern(waveform.frame)
        self.most_frames = arguments.frames or sys.maxsize
        self.write, self.overflows, self.sample_rate = write, overflows, sample_rate
        self.pace = Pace(overflows.rate)
        self.latest: Frames | None = None
        self.bits = self.bit_errors = self.losses = 0

    def add(self, frames: Frames) -> None:
        while len(frames) and (wanted := self.most_frames - self.tally.frames) > 0:
            is_wanted = np.arange(len(frames)) < wanted
            self._count(frames.where(is_wanted))
            frames = frames.where(~is_wanted)

    def _count(self, frames: Frames) -> None:
        self.latest = frames
        self.losses += int(frames.summaries["ends_lock"].sum())
        frames.time = frames.summaries["sample"] / self.sample_rate
        if self.pattern:
            # Garbled frames count too: without them the error rate would look better than it is.
            for symbols in frames.symbols[frames.is_whole]:
                self.bit_errors += self.pattern.bit_errors(symbols)
                self.bits += self.pattern.bits
        sound = self.verdict.sound_frames(frames)
        self.tally.add(sound)
        if self.write:
            for frame in sound:
                self.write(frame)

    def summary(self) -> dict[str, Any]:
        bits = self.bits
        return {**self.tally.summary(), "partial_frames": self.verdict.partial,
                "garbled_frames": self.verdict.garbled, "lock_losses": self.losses,
                "overflows": self.overflows.count, "fell_behind": self.pace.fell_behind,
                "lost_samples": None if self.overflows.count is None else self.overflows.lost,
                "bits": bits, "bit_errors": self.bit_errors,
                "bit_error_rate": self.bit_errors / bits if bits else None}

    def status(self) -> str:
        frame, totals = list(self.latest)[-1] if self.latest else None, self.summary()
        state = "locked" if frame and not frame.ends_lock else "searching"
        parts = [state, f"frames {totals['frames']}"]
        if frame and frame.is_whole:
            parts += [f"SNR {options.listed(frame.snr_db, '.1f')} dB",
                      f"taps {options.listed(frame.active_taps, '.0f')}"]
        if totals["bits"]:
            parts.append(f"BER {totals['bit_error_rate']:.2g}")
        overflows = "?" if totals["overflows"] is None else totals["overflows"]
        parts.append(f"overflows {overflows}")
        return "  ".join(parts + ["FELL BEHIND"] * self.pace.fell_behind)


def _watch(flowgraph: Any, radio: Radio, link: _Link, duration: float | None) -> None:
    end = time.monotonic() + (duration or float("inf"))
    terminal = sys.stderr.isatty()

    def tick() -> bool:
        print("\r\x1b[K" * terminal, end="", file=sys.stderr)
        if link.overflows.lost:
            link.pace.missed(link.overflows.lost / radio.sample_rate)
        link.pace.update(radio.samples(), time.monotonic())
        print(link.status(), end="" if terminal else "\n", file=sys.stderr, flush=True)
        return (time.monotonic() < end and link.tally.frames < link.most_frames
                and not link.pace.stalled)

    print(f"receiving at {radio}; Ctrl-C stops", file=sys.stderr)
    try:
        running.run(flowgraph, tick, min(0.25 if terminal else 1.0, duration or 1.0))
    except KeyboardInterrupt:
        pass
    print(file=sys.stderr)


def _receive(arguments: argparse.Namespace, files: ExitStack) -> dict[str, Any]:
    waveform, inputs = read_waveform(arguments.waveform)
    channels = arguments.channels or waveform.frame.n_tx
    if channels > 8:
        raise InputError(f"--channels is {channels}, but can be at most 8")
    check_outputs(result_files(arguments.output) if arguments.output else [], inputs)
    settings = options.receiver_options(arguments, waveform)
    radio = open_radio(options.radio_settings(arguments, channels), waveform, transmit=False)
    front = front_end(waveform, radio.sample_rate, n_rx=channels)
    block = receiver(waveform.frame, channels, front.sps, sample_rate=front.output_rate, live=True,
                     **settings)
    write = None
    if arguments.output:
        write = files.enter_context(frame_writer(arguments.output, waveform))
    link = _Link(waveform, arguments, write, _OverflowCounter(radio.sample_rate), front.output_rate)
    sink = BatchSink(waveform.frame, link.add)

    flowgraph = gr.top_block("receive")
    flowgraph.connect((radio.block, 0), link.overflows)
    for channel in range(channels):
        flowgraph.connect((radio.block, channel), (front, channel), (block, channel))
    for stream in range(waveform.frame.n_tx):
        flowgraph.connect((block, stream), (sink, stream))
    _watch(flowgraph, radio, link, arguments.duration)
    if sink.error:
        raise sink.error
    return {**link.summary(), **radio.summary(), "radio_stalled": link.pace.stalled,
            "seconds": round(link.pace.count / radio.sample_rate, 3)}


def run(arguments: argparse.Namespace) -> int:
    if arguments.save is not None:
        return save.run(arguments, save.from_radio)
    with options.quiet_stdout(), ExitStack() as files:
        result = _receive(arguments, files)
    if arguments.json:
        options.print_json(result)
    else:
        options.print_table([[name.replace("_", " "),
                              options.listed(np.ravel(value), ".10g")]
                             for name, value in result.items()
                             if value is not None and not isinstance(value, bool)])
    if result["radio_stalled"]:
        raise OSError(
            f"the radio sent no samples for {PATIENCE:g} s: check its cable and --sample-rate")
    if not result["frames"]:
        print("sparse-eq: no frame found. Check --frequency, --gain, --antenna and --waveform; "
              "--max-carrier-offset widens the search.", file=sys.stderr)
    return 0 if result["frames"] else NOTHING_FOUND
