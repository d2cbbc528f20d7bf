# SPDX-License-Identifier: GPL-3.0-or-later
"""The demo's picture."""
from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._native import Design
from ..aliases import ComplexArray, RealArray
from .panels import draw_channel, draw_constellation, draw_taps
from .saving import picture


@dataclass(frozen=True)
class Outcome:
    """All but the design have a row or a value for each stream."""
    soft: ComplexArray
    design: Design
    error_rate: RealArray
    mse: RealArray
    active_taps: RealArray

    @property
    def snr_db(self) -> RealArray:
        return -10.0 * np.log10(self.mse)


def draw_comparison(path: Path, title: str, channel: ComplexArray,
                    outcomes: dict[str, Outcome]) -> None:
    """The channel, then a row for each stream: every constellation, and the last one's taps."""
    streams, last = range(channel.shape[1]), list(outcomes)[-1]
    with picture(path, title, (12, 2.2 + 2.8 * len(streams))) as figure:
        axes = figure.subplot_mosaic(
            [["channel"] * (len(outcomes) + 1)]
            + [[f"{name} {t}" for name in [*outcomes, "taps"]] for t in streams],
            width_ratios=[1] * len(outcomes) + [1.7], height_ratios=[0.6] + [1] * len(streams))
        draw_channel(axes["channel"], channel)
        for t in streams:
            draw_taps(axes[f"taps {t}"], outcomes[last].design, f"{last} taps of the last frame", t)
            for name, outcome in outcomes.items():
                taps = f", {outcome.active_taps[t]:.0f} taps" if outcome.active_taps[t] > 1 else ""
                draw_constellation(
                    axes[f"{name} {t}"], outcome.soft[t], f"stream {t}, {name}{taps}\n"
                    f"{outcome.snr_db[t]:.1f} dB, error rate {outcome.error_rate[t]:.1g}")
