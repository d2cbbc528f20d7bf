# SPDX-License-Identifier: GPL-3.0-or-later
"""Send a file or frames of a test pattern on a radio, or write their samples to files."""
from __future__ import annotations

import argparse
import logging
import math
import os
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any, Callable

import numpy as np
from gnuradio import blocks, gr

from .. import progress
from ..flowgraphs import running
from .._native import framer
from ..aliases import ComplexArray
from ..errors import InputError
from ..formats.output import check_outputs, whole_file
from ..formats.waveform_file import read_waveform
from ..waveforms.pattern import Pattern
from ..flowgraphs.pace import PATIENCE, Pace
from ..flowgraphs.radios import Radio, open_radio, usual_sample_rate
from ..recordings.raw import EXTENSIONS
from ..flowgraphs.resampling import Resampling, pulse_shaper
from ..waveforms.waveform import Waveform
from . import options, send

PIPE = Path("-")
FRAMES_IN_A_FILE = 20
MOST_SYMBOLS = (1 << 31) - 1
TAIL = 0.5  # seconds of silence that push the last frame through buffers that no count shows


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_waveform(parser)
    parser.add_argument("-o", "--output", type=Path, nargs="+", metavar="FILE.cf32",
                        help="write a file for each stream, and use no radio; - is standard output")
    options.add_radio(parser)
    parser.add_argument("--frames", type=options.count, metavar="N",
                        help=f"default: {FRAMES_IN_A_FILE} into files, endless on a radio")
    parser.add_argument("--gap", type=options.natural, default=0, metavar="SYMBOLS",
                        help="silence after each frame (default 0)")
    parser.add_argument("--amplitude", type=options.real, default=0.25, metavar="RMS",
                        help="as a share of full scale (default 0.25)")
    options.add_json(parser)
    send.add_arguments(parser)


class _FileSink(gr.sync_block):
    """Unlike GNU Radio's file sink, it lets the command report a full disk."""

    def __init__(self, files: list[IO[bytes]]) -> None:
        super().__init__("file_sink", [np.complex64] * len(files), None)
        self.files = files
        self.bytes = 0
        """In each file."""
        self.error: OSError | None = None

    def work(self, inputs: list[ComplexArray], _: object) -> int:
        try:
            for file, samples in zip(self.files, inputs):
                file.write(samples.tobytes())
                file.flush()
        except OSError as error:
            self.error = error
            return -1
        self.bytes += inputs[0].nbytes
        return len(inputs[0])


def _lead_in(plan: Resampling) -> int:
    """The resampler neither fills nor empties its filter by itself, so silent symbols have to."""
    return len(plan.taps) // plan.up + 1 if len(plan.taps) > plan.up else 0


def _sample_count(plan: Resampling, symbols: int) -> int:
    return (symbols + _lead_in(plan)) * plan.up // plan.down


def _connect(flowgraph: Any, waveform: Waveform, plan: Resampling, symbols: int | None,
             arguments: argparse.Namespace) -> list[Any]:
    """The block that gives each stream's samples: so many symbols, and then silence."""
    frame = waveform.frame
    block = framer(frame, arguments.gap)
    scale = arguments.amplitude / np.sqrt(np.mean(abs(frame.constellation) ** 2))
    shapers = [plan.block(scale) for _ in range(frame.n_tx)]
    for stream, row in enumerate(Pattern(frame).symbols):
        payload = blocks.vector_source_c(row.tolist(), True)
        flowgraph.connect(payload, (block, stream))
        if symbols is None:
            flowgraph.connect((block, stream), shapers[stream])
            continue
        padded = blocks.stream_mux(8, [_lead_in(plan), symbols, MOST_SYMBOLS])
        for port, source in enumerate(
                [blocks.null_source(8), (block, stream), blocks.null_source(8)]):
            flowgraph.connect(source, (padded, port))
        flowgraph.connect(padded, shapers[stream])
    return shapers


def _write(flowgraph: Any, sources: list[Any], sink: _FileSink, samples: int) -> None:
    for stream, source in enumerate(sources):
        flowgraph.connect(source, blocks.head(8, samples), (sink, stream))
    with progress.of_bytes("writing") as report:
        def tick() -> bool:
            report(sink.bytes, 8 * samples)
            return True

        running.run(flowgraph, tick)
    if sink.error:
        raise sink.error


def _send(flowgraph: Any, sources: list[Any], radio: Radio, samples: Callable[[], float]) -> float:
    """Until so many samples are on the air, or Ctrl-C. Returns how many surely are.

    A radio drops its queue when it stops, and that can hold seconds of signal.
    """
    for stream, source in enumerate(sources):
        flowgraph.connect(source, (radio.block, stream))
    pace = Pace(radio.sample_rate)

    def tick() -> bool:
        pace.update(radio.samples(), time.monotonic())
        if pace.stalled:
            raise OSError(f"the radio took no samples for {PATIENCE:g} s: check its cable")
        return pace.on_air < samples() + TAIL * radio.sample_rate

    print(f"sending at {radio}; Ctrl-C stops", file=sys.stderr)
    with suppress(KeyboardInterrupt):
        running.run(flowgraph, tick, 0.05)
    return pace.on_air


def _file_sink(arguments: argparse.Namespace, waveform: Waveform, inputs: list[Path],
               files: ExitStack) -> _FileSink:
    if arguments.frequency is not None or arguments.uhd is not None or arguments.soapy is not None:
        raise InputError("give either --output or a radio's --frequency, not both")
    if len(arguments.output) != waveform.frame.n_tx:
        raise InputError(
            f"the waveform has {waveform.frame.n_tx} stream(s), so --output needs as many files")
    for path in (paths := [path for path in arguments.output if path != PIPE]):
        if EXTENSIONS.get(path.suffix.lower()[1:]) != "cf32":
            raise InputError(
                f"{path} would hold bare complex floats, so it must end in .cf32 or .cfile")
    check_outputs(paths, inputs)
    return _FileSink([arguments.pipe if path == PIPE else files.enter_context(whole_file(path))
                      for path in arguments.output])


def _send_file(arguments: argparse.Namespace, waveform: Waveform, inputs: list[Path],
               files: ExitStack) -> dict[str, Any]:
    sender = send.FileSender(arguments, waveform, files)
    if arguments.output:
        rate = arguments.sample_rate or usual_sample_rate(waveform)
        sender.write(rate, _file_sink(arguments, waveform, [*inputs, *sender.inputs], files))
        return {**sender.summary(), "sample_rate": rate}
    radio = open_radio(options.radio_settings(arguments, waveform.frame.n_tx), waveform,
                       transmit=True)
    sources = sender.endless_sources(radio.sample_rate)
    if _send(sender.flowgraph, sources, radio, sender.samples) < sender.samples():
        raise KeyboardInterrupt
    return {**sender.summary(), **radio.summary()}


def _transmit(arguments: argparse.Namespace, files: ExitStack) -> dict[str, Any]:
    waveform, inputs = read_waveform(arguments.waveform)
    if not 0 < arguments.amplitude <= 1:
        raise InputError(
            f"--amplitude is {arguments.amplitude:g}, but must be above 0 and at most 1")
    if arguments.amplitude > 0.4:
        logging.getLogger("sparse_eq").warning("at this amplitude the peaks may pass full scale")
    if send.is_wanted(arguments):
        return _send_file(arguments, waveform, inputs, files)
    if not waveform.frame.frame_length:
        raise InputError("the waveform's frames have no end: give it a frame_length to send it")
    period = waveform.frame.frame_length + arguments.gap
    frames = arguments.frames
    if arguments.duration:
        frames = min(frames or math.inf,
                     math.ceil(arguments.duration * waveform.symbol_rate / period))
    if arguments.output:
        frames = frames or FRAMES_IN_A_FILE
    symbols = frames * period if frames else None
    if (symbols or 0) > MOST_SYMBOLS:
        raise InputError(
            "a counted transmission is limited to 2^31 symbols: lower --frames or --duration")

    flowgraph = gr.top_block("transmit")
    if arguments.output:
        sink = _file_sink(arguments, waveform, inputs, files)
        rate = arguments.sample_rate or usual_sample_rate(waveform)
        plan = pulse_shaper(waveform, rate)
        _write(flowgraph, _connect(flowgraph, waveform, plan, symbols, arguments), sink,
               _sample_count(plan, frames * period))
        return {"frames": frames, "sample_rate": rate}
    radio = open_radio(options.radio_settings(arguments, waveform.frame.n_tx), waveform,
                       transmit=True)
    plan = pulse_shaper(waveform, radio.sample_rate)
    on_air = _send(flowgraph, _connect(flowgraph, waveform, plan, symbols, arguments), radio,
                   lambda: _sample_count(plan, symbols) if symbols else math.inf)
    whole = max(int(on_air * plan.down / plan.up - _lead_in(plan)) // period, 0)
    return {"frames": min(frames or whole, whole), **radio.summary()}


def _pipe(arguments: argparse.Namespace) -> IO[bytes] | None:
    if not (count := (arguments.output or []).count(PIPE)):
        return None
    if count > 1 or arguments.json:
        raise InputError("standard output can take one stream only, and no --json beside it")
    if os.isatty(1):
        raise InputError("-o - gives bare complex floats: send them to a pipe or a file")
    return options.stdout_copy()


def run(arguments: argparse.Namespace) -> int:
    arguments.pipe = _pipe(arguments)
    with options.quiet_stdout(), ExitStack() as files:
        result = _transmit(arguments, files)
    if arguments.json:
        options.print_json(result)
    else:
        where = f" to {', '.join(map(str, arguments.output))}" if arguments.output else ""
        what = (f"{result['bytes']} bytes in {result['packets']} packets" if "bytes" in result
                else f"{result['frames']} frames")
        print(f"sent {what} at {result['sample_rate']:.10g} samples/s{where}",
              file=sys.stderr if arguments.pipe else sys.stdout)
    return 0
