# SPDX-License-Identifier: GPL-3.0-or-later
"""`transmit --send`: a file as packets."""
from __future__ import annotations

import argparse
import math
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr

from ..aliases import ComplexArray
from .. import progress
from ..errors import InputError
from ..flowgraphs import running
from ..flowgraphs.packet_files import file_to_pdus
from ..flowgraphs.packets import CODES, CONSTELLATIONS, packet_transmitter
from ..formats.transfer import PIECE_BYTES
from ..waveforms.waveform import Waveform

SILENCE_AT_ONCE = 4096  # samples


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("sending a file")
    group.add_argument("--send", metavar="FILE",
                       help="send this file as packets, for --save; - is standard input")
    group.add_argument("--constellation", choices=CONSTELLATIONS, help="default: the waveform's")
    group.add_argument("--code", choices=CODES, help="default: convolutional, K = 7 at rate 1/2")


def is_wanted(arguments: argparse.Namespace) -> bool:
    """Refuses the flags that would have no effect."""
    sending = arguments.send is not None
    for flag in ("frames", "gap", "duration") if sending else ("constellation", "code"):
        if getattr(arguments, flag):
            raise InputError(f"--{flag} is for the test pattern, not for --send" if sending
                             else f"--{flag} needs --send")
    return sending


class _Unbroken(gr.basic_block):
    """Passes bursts on, and gives silence while there is none. A radio that is left waiting keeps
    the end of the last one in its buffers."""

    def __init__(self, transmitter: packet_transmitter, source: file_to_pdus, streams: int) -> None:
        super().__init__("unbroken", [np.complex64] * streams, [np.complex64] * streams)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.transmitter, self.source = transmitter, source
        self.taken = self.signal_end = 0

    def is_idle(self) -> bool:
        return bool(self.source.packets == self.transmitter.packets_sent()
                    and self.taken == self.transmitter.samples_sent())

    def forecast(self, _: int, inputs: int) -> list[int]:
        return [0 if self.is_idle() else 1] * inputs

    def general_work(self, inputs: list[ComplexArray], outputs: list[ComplexArray]) -> int:
        count = min(map(len, [*inputs, *outputs]))
        for samples, output in zip(inputs, outputs):
            output[:count] = samples[:count]
        if count:
            self.signal_end = self.nitems_written(0) + count
            self.taken += count
            self.consume_each(count)
        elif self.is_idle():
            count = min(SILENCE_AT_ONCE, *map(len, outputs))
            for output in outputs:
                output[:count] = 0
        return count


class FileSender:
    def __init__(self, arguments: argparse.Namespace, waveform: Waveform, files: ExitStack) -> None:
        self.arguments, self.waveform = arguments, waveform
        self.inputs = [] if arguments.send == "-" else [Path(arguments.send)]
        # Closing waits for a thread that is stuck reading a pipe, so only plain files are closed.
        self.file = open(self.inputs[0] if self.inputs else sys.stdin.fileno(), "rb",
                         closefd=bool(self.inputs))
        if self.inputs and self.inputs[0].is_file():
            files.enter_context(self.file)
        self.files = files
        self.flowgraph = gr.top_block("transmit")

    def _connect(self, sample_rate: float, sink: Any = None) -> None:
        arguments, streams = self.arguments, self.waveform.frame.n_tx
        self.transmitter = packet_transmitter(
            self.waveform, sample_rate, constellation=arguments.constellation,
            code=arguments.code or CODES[0], amplitude=arguments.amplitude)
        self.source = file_to_pdus(self.file, self.transmitter)
        self.source.logs_failure = False
        self.sink = sink or _Unbroken(self.transmitter, self.source, streams)
        self.report = self.files.enter_context(progress.of_bytes("sending"))
        self.flowgraph.msg_connect((self.source, "pdus"), (self.transmitter, "pdus"))
        for stream in range(streams):
            self.flowgraph.connect((self.transmitter, stream), (self.sink, stream))

    def _tick(self) -> bool:
        if self.source.error:
            raise self.source.error
        self.report(min(self.transmitter.packets_sent() * PIECE_BYTES, self.source.bytes),
                    self.source.length)
        return True

    def write(self, sample_rate: float, sink: Any) -> None:
        self._connect(sample_rate, sink)
        running.run(self.flowgraph, lambda: self._tick() and not sink.error)
        if error := sink.error or self.source.error:
            raise error

    def endless_sources(self, sample_rate: float) -> list[Any]:
        """For a radio: each stream's samples, and then silence."""
        self._connect(sample_rate)
        return [(self.sink, stream) for stream in range(self.waveform.frame.n_tx)]

    def samples(self) -> float:
        """Of the endless sources, up to the file's end. Infinite until that is known."""
        self._tick()
        return self.sink.signal_end if self.source.ended and self.sink.is_idle() else math.inf

    def summary(self) -> dict[str, int]:
        return {"bytes": self.source.bytes, "packets": self.source.packets}
