# SPDX-License-Identifier: GPL-3.0-or-later
"""Design an equalizer for a known channel, and save it for the equalizer blocks."""
from __future__ import annotations

import argparse
import os
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import progress
from ..waveforms import profiles
from .._native import Design, design
from ..aliases import ComplexArray, RealArray
from ..errors import InputError, log, suggest
from ..formats.arrays import Reading, read_channel
from ..formats.columns import ROLES
from ..formats.design_file import save_design
from ..formats.output import check_outputs
from ..plots.tradeoff import draw_tradeoff
from ..waveforms.pulses import raised_cosine
from . import options

METHODS = ["auto", "paper", "significant_taps"]
CURVE_LOSSES_DB = [0.05, 0.1, 0.25, 0.5, 1, 2, 3]
LONGEST = 16384  # of a channel and of a span, as in the library


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("channel", metavar="CHANNEL",
                        help="a NumPy, MATLAB, Octave or CSV file, or one of "
                        + ", ".join(profiles.NAMES))
    noise = parser.add_mutually_exclusive_group()
    noise.add_argument("--snr-db", type=options.real, default=20.0, metavar="DB",
                       help="mean received power over noise, in one sample (default 20)")
    noise.add_argument("--noise-variance", type=options.real, metavar="POWER",
                       help="instead of --snr-db")
    parser.add_argument(
        "--num-taps", type=options.count, metavar="N",
        help="feedforward span in samples (default: 4 times the channel, at least 32)")
    parser.add_argument("--feedback-span", type=options.natural, default=0, metavar="N",
                        help="past symbols that feedback may reach (default 0: linear)")
    options.add_tap_limits(parser)
    parser.add_argument("--max-feedback-taps", type=options.natural, metavar="N",
                        help="feedback budget of each stream")
    parser.add_argument("--delay", type=options.natural, metavar="SYMBOLS", help="default: chosen")
    parser.add_argument("--sps", type=options.count, default=1,
                        help="samples per symbol (default 1)")
    parser.add_argument("--method", choices=METHODS, default="auto", help="default: auto")
    for side in ("feedforward", "feedback"):
        parser.add_argument(f"--{side}-dictionary", default="circulant", metavar="NAME",
                            help="for --method paper (default circulant)")
    parser.add_argument("--literal", action="store_true",
                        help="for --method paper: circulant weights, as published")
    parser.add_argument("--symbol-rate", type=options.rate, metavar="HZ",
                        help="for a table of path delays, or a profile (default 10.76M for "
                             "Brazil, else 3.84M)")
    parser.add_argument("--seed", type=options.natural, default=0, help="of a profile's phases")
    parser.add_argument("--variable", metavar="NAME",
                        help="which array of a file, such as h, link.h or, as columns, lag,gain")
    parser.add_argument("--columns", metavar="ROLE,...",
                        help="what each column of a table is: " + ", ".join(ROLES))
    parser.add_argument("--time-axis", choices=["first", "last"], help="where a shape is ambiguous")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE.json", help="save the design")
    parser.add_argument(
        "--plot", type=Path, nargs="?", const=True, metavar="PICTURE",
        help="draw the taps, and loss against tap count (default: beside the output)")
    options.add_json(parser)


def _pulses(symbol_rate: float, sps: int, delays: RealArray) -> RealArray:
    """Each path has the pulse of a named profile."""
    reach = profiles.PULSE_REACH
    length = (delays.max() * symbol_rate + 2 * reach) * sps
    if not length < LONGEST or length * len(delays) > 1 << 24:
        raise InputError(f"its {len(delays)} paths span {length:.4g} samples at {symbol_rate:g} "
                         "Bd, which is too much: check the unit of its delays")
    offsets = np.arange(int(length) + 1)[:, None] / sps - reach - delays * symbol_rate
    pulses = raised_cosine(offsets, profiles.PULSE_ROLLOFF)
    pulses[(abs(offsets) >= reach) | (abs(pulses) < 1e-12)] = 0
    first, last = np.flatnonzero(pulses.any(axis=1))[[0, -1]]
    return pulses[first:last + 1]


def _channel(arguments: argparse.Namespace) -> ComplexArray:
    if os.path.exists(arguments.channel):
        rate = arguments.symbol_rate
        return read_channel(arguments.channel, Reading(
            arguments.variable, arguments.time_axis, arguments.columns, True, LONGEST,
            partial(_pulses, rate, arguments.sps) if rate else None))
    if Path(arguments.channel).suffix:
        raise InputError(f"{arguments.channel} is neither a file nor a channel profile"
                         + suggest(arguments.channel, profiles.NAMES))
    return profiles.channel_profile(arguments.channel, arguments.symbol_rate, arguments.sps,
                                    arguments.seed)


def _problem(arguments: argparse.Namespace, channel: ComplexArray) -> dict[str, Any]:
    noise = arguments.noise_variance
    if noise is None:
        with np.errstate(over="ignore"):
            power = np.sum(abs(channel) ** 2) / len(channel) / arguments.sps
        noise = power * options.noise_variance(arguments.snr_db)
    return {"channel": channel, "noise_variance": noise, "sps": arguments.sps,
            "num_taps": arguments.num_taps or min(max(32, 4 * channel.shape[2]), LONGEST),
            "feedback_span": arguments.feedback_span}


def _curves(problem: dict[str, Any], delay: int) -> dict[str, list[Design]]:
    """Each method at each loss. The loosest limits come first, as they take the least time."""
    curves: dict[str, list[Design]] = {method: [] for method in METHODS}
    jobs = [(method, loss) for loss in reversed(CURVE_LOSSES_DB) for method in METHODS]
    began = time.monotonic()
    for done, (method, loss) in enumerate(jobs):
        progress.report("designing the curves", done / len(jobs), time.monotonic() - began)
        try:
            result = design(**problem, max_loss_db=loss, delay=delay, method=method)
            curves[method].insert(0, result)
        except ValueError as error:
            log.warning("the picture lacks %s at %g dB: %s", method, loss, error)
    return {method: designs for method, designs in curves.items() if designs}


def _print(result: Design, channel: ComplexArray) -> None:
    n_rx, n_tx, length = channel.shape
    num_taps, feedback_span = result.feedforward.shape[2], result.feedback.shape[2]
    print(f"channel: n_rx {n_rx}, n_tx {n_tx}, length {length}\n"
          f"spans: {num_taps} feedforward, {feedback_span} feedback; delay {result.delay}\n")
    rows: list[list[object]] = [["stream", "active taps", "feedforward", "feedback", "of", "MSE",
                                 "SNR, dB", "loss, dB", "target"]]
    for t in range(n_tx):
        rows.append([t, result.active_taps[t], np.count_nonzero(result.feedforward[t]),
                     np.count_nonzero(result.feedback[t]), n_rx * num_taps + n_tx * feedback_span,
                     f"{result.mse[t]:.4g}", f"{-10 * np.log10(result.mse[t]):.2f}",
                     f"{result.loss_db[t]:.3f}", "met" if result.target_met[t] else "MISSED"])
    options.print_table(rows)


def run(arguments: argparse.Namespace) -> int:
    picture = options.picture_path(arguments.plot, arguments.output)
    check_outputs([arguments.output, picture], [arguments.channel])
    channel = _channel(arguments)
    problem = _problem(arguments, channel)
    result = design(**problem, **{name: getattr(arguments, name) for name in (
        "max_loss_db", "max_taps", "max_feedback_taps", "delay", "method", "feedforward_dictionary",
        "feedback_dictionary", "literal")})
    if arguments.output:
        save_design(result, arguments.output)
    if picture:
        draw_tradeoff(picture, Path(arguments.channel).name, channel, result,
                      _curves(problem, result.delay))
    progress.clear()

    if arguments.json:
        figures = ["active_taps", "mse", "loss_db", "target_met"]
        options.print_json({"delay": result.delay,
                            **{name: getattr(result, name).tolist() for name in figures}})
        return 0
    _print(result, channel)
    for path in (arguments.output, picture):
        if path:
            print(f"wrote {path}")
    return 0
