# SPDX-License-Identifier: GPL-3.0-or-later
"""The demo's picture."""
from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from .._native import Design
from ..aliases import ComplexArray
from .panels import draw_channel, draw_constellation, draw_taps
from .saving import picture


@dataclass(frozen=True)
class Outcome:
    soft: ComplexArray
    design: Design
    error_rate: float
    snr_db: float
    active_taps: float


def draw_comparison(path: Path, title: str, channel: ComplexArray,
                    outcomes: dict[str, Outcome]) -> None:
    with picture(path, title, (10.5, 6.4)) as figure:
        top, bottom = figure.subplots(2, len(outcomes), height_ratios=[3, 4])
        draw_channel(top[0], channel)
        for column, (name, outcome) in enumerate(outcomes.items()):
            if column:
                draw_taps(top[column], outcome.design, f"{name} taps")
                name += f", {outcome.active_taps:.0f} taps a stream on average"
            draw_constellation(
                bottom[column], outcome.soft,
                f"{name}\n{outcome.snr_db:.1f} dB, error rate {outcome.error_rate:.1g}")
