# SPDX-License-Identifier: GPL-3.0-or-later
"""Send 2x2 16-QAM through multipath, and compare no equalizer, a dense one and a sparse one."""
from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from .. import _native as native
from ..aliases import ComplexArray
from ..waveforms.constellations import nearest_index, unit_points
from ..formats.output import check_outputs
from ..plots.comparison import Outcome, draw_comparison
from ..plots.saving import check_picture_name
from ..flowgraphs.simulation import constellation_object, gaussian, run_chain
from . import options

FRAMES, FRAME_LENGTH, TRAINING_LENGTH = 12, 4096, 1024
ECHO_DELAYS, ECHO_POWERS_DB = [0, 1, 4, 11, 23], [0, -7, -6, -9, -13]
SPAN = {"num_taps": 96, "feedback_span": 26}
SETTINGS: dict[str, dict[str, Any]] = {
    "no equalizer": {"num_taps": 1, "max_loss_db": 0, "max_taps": 1},
    "dense": {**SPAN, "max_loss_db": 0},
    "sparse": SPAN,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, default=Path("sparse-eq-demo.png"),
                        metavar="PICTURE", help="default: sparse-eq-demo.png")
    parser.add_argument("--snr-db", type=options.real, default=22.0, metavar="DB",
                        help="at each antenna (default 22)")
    parser.add_argument("--seed", type=options.natural, default=0,
                        help="of channel, data and noise")
    options.add_json(parser)


def _channel(rng: np.random.Generator) -> ComplexArray:
    """Each antenna hears its own stream best, and every echo of both."""
    channel = np.zeros((2, 2, ECHO_DELAYS[-1] + 1), complex)
    phases = np.exp(1j * np.angle(gaussian(rng, 2, 2, len(ECHO_DELAYS))))
    channel[:, :, ECHO_DELAYS] = 10 ** (np.array(ECHO_POWERS_DB) / 20) * phases
    channel *= np.array([[1, 0.4], [0.4, 1]])[:, :, None]
    channel /= np.linalg.norm(channel, axis=(1, 2), keepdims=True)
    return channel


def _receive(samples: ComplexArray, frame: native.FrameFormat, sent: ComplexArray,
             settings: dict[str, Any]) -> Outcome:
    estimator = native.channel_estimator(frame, n_rx=2)
    designer = native.designer(n_rx=2, n_tx=2, **settings)
    equalizer = native.decision_feedback_equalizer(constellation_object(frame.constellation), 2, 2)
    tags: list[Any] = []
    soft = run_chain(samples, [estimator, designer, equalizer], seen_tags=tags)
    taps = [native.design_from_pmt(tag.value) for tag in tags if str(tag.key) == "sparse_eq_taps"]
    if len(taps) < FRAMES:
        raise ValueError("the training was lost in the noise: raise --snr-db")

    payload = soft[:, :FRAMES * FRAME_LENGTH].reshape(2, FRAMES, -1)[:, :, TRAINING_LENGTH:]
    payload = payload.reshape(2, -1)
    points = frame.constellation
    return Outcome(payload, taps[-1],
                   np.mean(points[nearest_index(payload, points)] != sent, axis=1),
                   np.mean(abs(payload - sent) ** 2, axis=1),
                   np.mean([design.active_taps for design in taps], axis=0))


def _figures(outcome: Outcome) -> dict[str, Any]:
    """Of both streams together, and of each."""
    return {"symbol_error_rate": float(outcome.error_rate.mean()),
            "snr_db": float(-10 * np.log10(outcome.mse.mean())),
            "active_taps": float(outcome.active_taps.mean()),
            "streams": {"symbol_error_rate": outcome.error_rate.tolist(),
                        "snr_db": outcome.snr_db.tolist(),
                        "active_taps": outcome.active_taps.tolist()}}


def run(arguments: argparse.Namespace) -> int:
    check_outputs([check_picture_name(arguments.output)])
    rng = np.random.default_rng(arguments.seed)
    points = unit_points("16qam")
    frame = native.FrameFormat(native.make_training(TRAINING_LENGTH, 2), FRAME_LENGTH,
                               ECHO_DELAYS[-1], points)
    channel = _channel(rng)
    sent = rng.choice(points, (2, FRAMES * (FRAME_LENGTH - TRAINING_LENGTH) + 100))
    with options.quiet_stdout():
        samples = run_chain(sent, [native.framer(frame), native.mimo_channel(
            channel, options.noise_variance(arguments.snr_db), seed=arguments.seed)])
        outcomes = {name: _receive(samples, frame, sent[:, :-100], settings)
                    for name, settings in SETTINGS.items()}
    title = f"2x2 16-QAM at {arguments.snr_db:g} dB, {sent[:, :-100].size} symbols"
    draw_comparison(arguments.output, title, channel, outcomes)

    if arguments.json:
        options.print_json({name: _figures(outcome) for name, outcome in outcomes.items()})
        return 0
    print(title + ", channel estimated from training\n")
    options.print_table([["stream 0 / 1", "symbol error rate", "SNR, dB", "active taps"]] + [
        [name, options.listed(outcome.error_rate, ".2g"), options.listed(outcome.snr_db, ".2f"),
         options.listed(outcome.active_taps, ".0f")] for name, outcome in outcomes.items()])
    print(f"\nwrote {arguments.output}")
    return 0
