# SPDX-License-Identifier: GPL-3.0-or-later
"""What a study plots, and its means and intervals."""
from __future__ import annotations

import csv
import io
from dataclasses import dataclass
from pathlib import Path
from typing import Sequence

import numpy as np

from ..aliases import RealArray
from ..formats.output import write_text


@dataclass(frozen=True)
class Axes:
    title: str
    x_label: str
    y_label: str
    x: Sequence[float]
    series: Sequence[tuple[str, str]]
    """Each curve's name within its group, and its group. Names set colours; groups, line styles."""
    logarithmic: bool = False


@dataclass(frozen=True)
class Summary:
    mean: RealArray
    margin: RealArray
    """Half the width of the mean's 95% confidence interval."""


def summarize(trials: RealArray) -> Summary:
    from scipy.stats import t as student  # slow to import

    error = trials.std(axis=0, ddof=1) / np.sqrt(len(trials))
    return Summary(trials.mean(axis=0), student.ppf(0.975, len(trials) - 1) * error)


def write_table(path: Path, axes: Axes, summary: Summary) -> None:
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(["series", "group", axes.x_label, axes.y_label, "95% margin"])
    for labels, means, margins in zip(axes.series, summary.mean, summary.margin):
        table.writerows([*labels, f"{x:g}", f"{mean:.5g}", f"{margin:.2g}"]
                        for x, mean, margin in zip(axes.x, means, margins))
    write_text(path, text.getvalue())
