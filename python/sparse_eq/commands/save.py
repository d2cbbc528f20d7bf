# SPDX-License-Identifier: GPL-3.0-or-later
"""`equalize --save` and `receive --save`: a file from the packets of `transmit --send`."""
from __future__ import annotations

import argparse
import math
import sys
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, Callable, Iterator, Sequence

from gnuradio import gr

from ..aliases import ComplexArray
from .. import progress
from ..errors import InputError
from ..flowgraphs import running
from ..flowgraphs.pace import PATIENCE, Pace
from ..flowgraphs.packet_files import MOST_WAITING, partial_name, pdus_to_file
from ..flowgraphs.packets import demodulator, packet_receiver
from ..flowgraphs.playback import Playback, Tuning
from ..flowgraphs.radios import open_radio
from ..formats.output import check_outputs
from ..formats.waveform_file import read_waveform
from ..recordings.recording import Recording
from . import options

INCOMPLETE = 1
QUIET_SYMBOLS = 1_000_000
"""With no packet for so long, a sender has gone. That is 12 of its slowest packets."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--save", metavar="FILE",
                        help="keep what `transmit --send` sent; - is standard output")


class FileSaver:
    def __init__(self, target: Path | BinaryIO, report: Callable[[int, int | None], None]) -> None:
        self.target, self.report = target, report
        self.sink = pdus_to_file(target)
        self.sink.logs_failure = False
        self.receiver: Any = None

    def check_against(self, inputs: Sequence[Path]) -> None:
        if isinstance(self.target, Path):
            check_outputs([self.target, partial_name(self.target)], inputs)

    def connect(self, flowgraph: Any, receiver: Any) -> None:
        self.receiver = receiver
        flowgraph.msg_connect((receiver, "pdus"), (self.sink, "pdus"))

    def wants_more(self) -> bool:
        assembly = self.sink.assembly
        self.report(assembly.bytes, assembly.most_bytes)
        return not (self.sink.saved or self.sink.error)

    def summary(self) -> dict[str, Any]:
        assembly = self.sink.assembly
        return {"complete": self.sink.saved, "bytes": assembly.bytes, "packets": assembly.pieces,
                "missing_packets": assembly.missing(),
                "damaged_packets": self.receiver.packets_damaged(),
                "other_packets": assembly.foreign,
                "snr_db": self.sink.snr_db if self.sink.packets else None}


def from_recording(recording: Recording, tuning: Tuning, saver: FileSaver) -> None:
    def wanted_chunks() -> Iterator[ComplexArray]:
        for chunk in recording.chunks:
            yield chunk
            # Messages have no flow control, and the output may be a slow pipe.
            while saver.receiver.packets_received() > saver.sink.packets + MOST_WAITING:
                time.sleep(0.01)
            if not saver.wants_more():
                return

    playback = Playback(replace(recording, chunks=wanted_chunks()), tuning)
    block = demodulator(tuning.waveform, playback.front, recording.antennas,
                        **tuning.receiver_options)
    playback.connect(playback.front, block, recording.antennas)
    saver.connect(playback.flowgraph, block)
    playback.run()


def from_radio(arguments: argparse.Namespace, _: ExitStack, saver: FileSaver) -> None:
    waveform, inputs = read_waveform(arguments.waveform)
    saver.check_against(inputs)
    channels = arguments.channels or waveform.frame.n_tx
    settings = options.receiver_options(arguments, waveform)
    radio = open_radio(options.radio_settings(arguments, channels), waveform, transmit=False)
    receiver = packet_receiver(waveform, radio.sample_rate, channels, **settings)
    flowgraph = gr.top_block("receive")
    for channel in range(channels):
        flowgraph.connect((radio.block, channel), (receiver, channel))
    saver.connect(flowgraph, receiver)

    assembly, pace = saver.sink.assembly, Pace(radio.sample_rate)
    end = time.monotonic() + (arguments.duration or math.inf)
    quiet_samples = QUIET_SYMBOLS * radio.sample_rate / waveform.symbol_rate
    heard = heard_at = 0

    def tick() -> bool:
        nonlocal heard, heard_at
        pace.update(radio.samples(), time.monotonic())
        if (count := receiver.packets_received() + receiver.packets_damaged()) > heard:
            heard, heard_at = count, radio.samples()
        # A pipe has no total, and may pause for any time.
        has_gone = assembly.total and radio.samples() > heard_at + quiet_samples
        return saver.wants_more() and not (assembly.saw_last or has_gone or pace.stalled
                                           or time.monotonic() > end)

    print(f"receiving at {radio}; Ctrl-C stops", file=sys.stderr)
    with suppress(KeyboardInterrupt):
        running.run(flowgraph, tick, 0.1)
    if pace.stalled and not saver.sink.saved:
        print(f"sparse-eq: the radio sent no samples for {PATIENCE:g} s: check its cable and "
              "--sample-rate", file=sys.stderr)


def _advice(saver: FileSaver) -> str:
    if saver.sink.packets:
        return ""
    if damaged := saver.receiver.packets_damaged():
        return (f". {damaged} were heard, but damaged: the signal is too weak for them, or the "
                "sender's --waveform has another constellation")
    return (". Check that the sender is `transmit --send`, with the same --waveform; then the "
            "sample rate, the carrier, --max-carrier-offset, and whether I and Q are swapped")


def run(arguments: argparse.Namespace,
        receive: Callable[[argparse.Namespace, ExitStack, FileSaver], None]) -> int:
    for flag in "output", "plot", "frames", "any_payload":
        if getattr(arguments, flag, None):
            raise InputError(f"--{flag.replace('_', '-')} is for frames of symbols, not for --save")
    piped = arguments.save == "-"
    if piped and arguments.json:
        raise InputError("--json and --save - would both write to standard output")
    pipe = options.stdout_copy() if piped else None
    with ExitStack() as files:
        report = files.enter_context(progress.of_bytes("receiving"))
        saver = FileSaver(pipe or Path(arguments.save), report)
        with options.quiet_stdout():
            receive(arguments, files, saver)
        if saver.sink.error:
            raise saver.sink.error
    result = saver.summary()
    if arguments.json:
        options.print_json(result)
    if not saver.sink.saved:
        print(f"sparse-eq: {saver.sink.failure()}{_advice(saver)}", file=sys.stderr)
        return INCOMPLETE
    if not arguments.json:
        print(f"received {result['bytes']} bytes in {result['packets']} packets at "
              f"{result['snr_db']:.1f} dB{'' if piped else f' into {arguments.save}'}",
              file=sys.stderr if piped else sys.stdout)
    return 0
