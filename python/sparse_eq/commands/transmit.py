# SPDX-License-Identifier: GPL-3.0-or-later
"""Send frames of a test pattern on a radio, or write them to files."""
from __future__ import annotations

import argparse
import logging
import math
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np
from gnuradio import blocks, gr

from ..flowgraphs import running
from .._native import framer
from ..aliases import ComplexArray
from ..errors import InputError
from ..formats.output import check_outputs, whole_file
from ..formats.waveform_file import read_waveform
from ..waveforms.pattern import Pattern
from ..flowgraphs.radios import open_radio
from ..recordings.raw import EXTENSIONS
from ..flowgraphs.resampling import OVERREACH, Resampling, pulse_shaper
from ..waveforms.waveform import Waveform
from . import options

FRAMES_IN_A_FILE = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_waveform(parser)
    parser.add_argument("-o", "--output", type=Path, nargs="+", metavar="FILE.cf32",
                        help="write a file for each stream, and use no radio")
    options.add_radio(parser)
    parser.add_argument("--frames", type=options.count, metavar="N",
                        help=f"default: {FRAMES_IN_A_FILE} into files, endless on a radio")
    parser.add_argument("--gap", type=options.natural, default=0, metavar="SYMBOLS",
                        help="silence after each frame (default 0)")
    parser.add_argument("--amplitude", type=options.real, default=0.25, metavar="RMS",
                        help="as a share of full scale (default 0.25)")
    options.add_json(parser)


class _FileSink(gr.sync_block):
    """Unlike GNU Radio's file sink, it lets the command report a full disk."""

    def __init__(self, files: list[IO[bytes]]) -> None:
        super().__init__("file_sink", [np.complex64] * len(files), None)
        self.files = files
        self.error: OSError | None = None

    def work(self, inputs: list[ComplexArray], _: object) -> int:
        try:
            for file, samples in zip(self.files, inputs):
                file.write(samples.tobytes())
        except OSError as error:
            self.error = error
            return -1
        return len(inputs[0])


def _connect(flowgraph: Any, sink: Any, waveform: Waveform, plan: Resampling, frames: int | None,
             arguments: argparse.Namespace) -> Any:
    frame = waveform.frame
    pattern = Pattern(frame)
    block = framer(frame, arguments.gap)
    scale = arguments.amplitude / np.sqrt(np.mean(abs(frame.constellation) ** 2))
    for stream, indices in enumerate(pattern.indices):
        payload = blocks.vector_source_c(frame.constellation[indices].tolist(), True)
        flowgraph.connect(payload, (block, stream))
        if frames is None:
            flowgraph.connect((block, stream), plan.block(scale), (sink, stream))
            continue
        # The resampler neither fills nor empties its filter by itself, so silence has to.
        silence = len(plan.taps) // plan.up + 1 if len(plan.taps) > plan.up else 0
        symbols = frames * (frame.frame_length + arguments.gap)
        padded = blocks.stream_mux(8, [silence, symbols, silence + OVERREACH + 1])
        for port, source in enumerate(
                [blocks.null_source(8), (block, stream), blocks.null_source(8)]):
            flowgraph.connect(source, (padded, port))
        flowgraph.connect(padded, plan.block(scale),
                          blocks.head(8, (symbols + silence) * plan.up // plan.down),
                          (sink, stream))
    return block


def _file_sink(arguments: argparse.Namespace, waveform: Waveform, inputs: list[Path],
               files: ExitStack) -> _FileSink:
    if arguments.frequency is not None or arguments.uhd is not None or arguments.soapy is not None:
        raise InputError("give either --output or a radio's --frequency, not both")
    if len(arguments.output) != waveform.frame.n_tx:
        raise InputError(
            f"the waveform has {waveform.frame.n_tx} stream(s), so --output needs as many files")
    for path in arguments.output:
        if EXTENSIONS.get(path.suffix.lower()[1:]) != "cf32":
            raise InputError(
                f"{path} would hold bare complex floats, so it must end in .cf32 or .cfile")
    check_outputs(arguments.output, inputs)
    return _FileSink([files.enter_context(whole_file(path)) for path in arguments.output])


def _transmit(arguments: argparse.Namespace, files: ExitStack) -> dict[str, Any]:
    waveform, inputs = read_waveform(arguments.waveform)
    if not 0 < arguments.amplitude <= 1:
        raise InputError(
            f"--amplitude is {arguments.amplitude:g}, but must be above 0 and at most 1")
    period = waveform.frame.frame_length + arguments.gap
    frames = arguments.frames
    if arguments.duration:
        frames = min(frames or math.inf,
                     math.ceil(arguments.duration * waveform.symbol_rate / period))
    if arguments.output:
        sink, frames = _file_sink(arguments, waveform, inputs, files), frames or FRAMES_IN_A_FILE
        rate = arguments.sample_rate or options.usual_sample_rate(waveform, 0)
    else:
        settings = options.radio_settings(arguments, waveform, waveform.frame.n_tx)
        sink, rate = open_radio(settings, transmit=True)
        print(f"sending at {settings.frequency / 1e6:g} MHz; Ctrl-C stops", file=sys.stderr)
    if (frames or 0) * period >= 1 << 31:
        raise InputError(
            "a counted transmission is limited to 2^31 symbols: lower --frames or --duration")
    if arguments.amplitude > 0.4:
        logging.getLogger("sparse_eq").warning("at this amplitude the peaks may pass full scale")

    flowgraph = gr.top_block("transmit")
    source = _connect(flowgraph, sink, waveform, pulse_shaper(waveform, rate), frames, arguments)
    try:
        running.run(flowgraph)
    except KeyboardInterrupt:
        if arguments.output:
            raise
    if arguments.output and sink.error:
        raise sink.error
    begun = source.nitems_written(0) // period
    return {"frames": min(frames or begun, begun), "sample_rate": rate}


def run(arguments: argparse.Namespace) -> int:
    with options.quiet_stdout(), ExitStack() as files:
        result = _transmit(arguments, files)
    if arguments.json:
        options.print_json(result)
    else:
        where = f" to {', '.join(map(str, arguments.output))}" if arguments.output else ""
        print(f"sent {result['frames']} frames at {result['sample_rate']:.10g} samples/s{where}")
    return 0
