# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of a design: its taps, and what more or fewer would cost."""
from __future__ import annotations

from pathlib import Path

from .._native import Design
from ..aliases import ComplexArray
from .panels import draw_channel, draw_taps
from .saving import picture


def draw_tradeoff(path: Path, title: str, channel: ComplexArray, chosen: Design,
                  curves: dict[str, list[Design]]) -> None:
    with picture(path, title, (10, 6)) as figure:
        axes = figure.subplot_mosaic([["channel", "loss"], ["taps", "loss"]], width_ratios=[3, 2])
        draw_channel(axes["channel"], channel)
        draw_taps(axes["taps"], chosen)
        for method, designs in curves.items():
            axes["loss"].plot([each.active_taps.mean() for each in designs],
                              [each.loss_db.mean() for each in designs], ".-", label=method)
        axes["loss"].plot(chosen.active_taps.mean(), chosen.loss_db.mean(), "ko", fillstyle="none",
                          markersize=10, label="this design")
        axes["loss"].set(title="loss against tap count", xlabel="active taps per stream",
                         ylabel="loss against dense, dB", xlim=(0, None), ylim=(0, None))
        axes["loss"].legend()
