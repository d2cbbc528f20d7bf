# SPDX-License-Identifier: GPL-3.0-or-later
"""Receive live from a USRP or a SoapySDR radio, and count bit errors against `transmit`."""
from __future__ import annotations

import argparse
import logging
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
from ..flowgraphs.frames import Frame, FrameSink
from ..waveforms.pattern import Pattern
from ..flowgraphs.pace import PATIENCE, Pace
from ..flowgraphs.radios import RECEIVE_BUFFER, Radio, open_radio
from ..recordings.results import FrameWriter, frame_writer, result_files
from ..flowgraphs.resampling import matched_filter
from ..waveforms.waveform import Waveform
from . import options
from .equalize import NOTHING_FOUND
from .tally import Tally

MOST_LAG = 1.0  # seconds behind the clock: more than a driver's queue holds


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
        self.tally = Tally(waveform)
        self.pattern = None if arguments.any_payload else Pattern(waveform.frame)
        self.most_frames = arguments.frames or float("inf")
        self.write, self.overflows, self.sample_rate = write, overflows, sample_rate
        self.pace = Pace(overflows.rate)
        self.fell_behind = False
        self.latest: Frame | None = None
        self.bit_errors = self.partial = self.losses = 0

    def add(self, frame: Frame) -> None:
        if self.tally.frames >= self.most_frames:
            return
        self.latest = frame
        self.losses += frame.ends_lock
        if not frame.is_whole:
            self.partial += 1
            return
        frame.time = frame.sample / self.sample_rate
        self.bit_errors += self.pattern.bit_errors(frame.symbols) if self.pattern else 0
        self.tally.add(frame)
        if self.write:
            self.write(frame)

    def check_pace(self, samples: int) -> str | None:
        """Says how the receiver has fallen behind the radio, the first time that it has."""
        self.pace.update(samples, time.monotonic())
        if self.fell_behind:
            return None
        # Without time stamps, only the clock shows that samples are missing.
        missing = self.overflows.lost / self.overflows.rate or (
            self.pace.lag if self.pace.lag > MOST_LAG else 0)
        self.fell_behind = missing > 0
        return (f"falling behind the radio: {missing:.2g} s of signal missed so far. Lower the "
                "symbol rate or --sample-rate, or close other programs") if missing else None

    def summary(self) -> dict[str, Any]:
        bits = self.pattern.bits * self.tally.frames if self.pattern else 0
        return {**self.tally.summary(), "partial_frames": self.partial, "lock_losses": self.losses,
                "overflows": self.overflows.count, "fell_behind": self.fell_behind,
                "lost_samples": None if self.overflows.count is None else self.overflows.lost,
                "bits": bits, "bit_errors": self.bit_errors,
                "bit_error_rate": self.bit_errors / bits if bits else None}

    def status(self) -> str:
        frame, totals = self.latest, self.summary()
        state = "locked" if frame and not frame.ends_lock else "searching"
        parts = [state, f"frames {totals['frames']}"]
        if frame and frame.is_whole:
            parts += [f"SNR {options.listed(frame.snr_db, '.1f')} dB",
                      f"taps {options.listed(frame.active_taps, '.0f')}"]
        if totals["bits"]:
            parts.append(f"BER {totals['bit_error_rate']:.2g}")
        overflows = "?" if totals["overflows"] is None else totals["overflows"]
        return "  ".join([*parts, f"overflows {overflows}", *["FELL BEHIND"] * self.fell_behind])


def _watch(flowgraph: Any, radio: Radio, link: _Link, duration: float | None) -> None:
    end = time.monotonic() + (duration or float("inf"))
    terminal = sys.stderr.isatty()

    def tick() -> bool:
        if warning := link.check_pace(radio.samples()):
            print("\r\x1b[K" * terminal, end="", file=sys.stderr, flush=True)
            logging.getLogger("sparse_eq").warning(warning)
        print(f"\r{link.status()}\x1b[K" if terminal else link.status(),
              end="" if terminal else "\n", file=sys.stderr, flush=True)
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
    rate = radio.sample_rate
    plan = matched_filter(waveform, rate)
    block_rate = rate * plan.up / plan.down
    block = receiver(waveform.frame, channels, plan.sps, sample_rate=block_rate, live=True,
                     **settings)
    write = None
    if arguments.output:
        write = files.enter_context(frame_writer(arguments.output, waveform))
    link = _Link(waveform, arguments, write, _OverflowCounter(rate), block_rate)
    sink = FrameSink(waveform.frame, link.add)

    flowgraph = gr.top_block("receive")
    flowgraph.connect((radio.block, 0), link.overflows)
    for channel in range(channels):
        flowgraph.connect((radio.block, channel), plan.block(), (block, channel))
    for stream in range(waveform.frame.n_tx):
        flowgraph.connect((block, stream), (sink, stream))
    _watch(flowgraph, radio, link, arguments.duration)
    if sink.error:
        raise sink.error
    return {**link.summary(), **radio.summary(), "radio_stalled": link.pace.stalled}


def run(arguments: argparse.Namespace) -> int:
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
