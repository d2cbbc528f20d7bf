# SPDX-License-Identifier: GPL-3.0-or-later
"""Curves with confidence intervals."""
from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ..studies.summary import Axes, Summary
from .saving import picture

LINES = ["-", "--", ":"]
MARKERS = "osx^+vD*"


def plot_curves(panel: Any, axes: Axes, summary: Summary) -> None:
    names, groups = (list(dict.fromkeys(labels)) for labels in zip(*axes.series))
    for (name, group), mean, margin in zip(axes.series, summary.mean, summary.margin):
        # Curves often coincide, so each has a marker of its own shape.
        panel.errorbar(axes.x,
                       np.where(mean > 0, mean, np.nan) if axes.logarithmic else mean, margin,
                       color=f"C{names.index(name)}", marker=MARKERS[names.index(name)],
                       fillstyle="none", markersize=5, linewidth=1,
                       linestyle=LINES[groups.index(group)], capsize=2, label=f"{name} ({group})"
                       if group else name)
    panel.set(xlabel=axes.x_label, ylabel=axes.y_label)
    if axes.logarithmic:
        panel.set_yscale("log")


def draw_curves(path: Path, axes: Axes, summary: Summary, title: str) -> None:
    with picture(path, title, (7.5, 4.2)) as figure:
        panel = figure.subplots()
        plot_curves(panel, axes, summary)
        panel.legend(loc="center left", bbox_to_anchor=(1, 0.5))
