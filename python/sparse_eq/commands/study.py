# SPDX-License-Identifier: GPL-3.0-or-later
"""Reproduce the figures of the paper, as pictures and tables."""
from __future__ import annotations

import argparse
from pathlib import Path

from ..errors import InputError
from ..plots.curves import draw_curves
from ..studies.figures import FIGURES
from ..studies.runner import open_pool, run_figure
from ..studies.summary import summarize, write_table
from . import options

FULL, QUICK = 5000, 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("figures", nargs="*", type=options.count, metavar="FIGURE",
                        help="1 to 8 (default: all)")
    parser.add_argument("-o", "--output", type=Path, default=Path("sparse-eq-study"),
                        metavar="FOLDER",
                        help="a study that was interrupted resumes there (default sparse-eq-study)")
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--channels", type=options.count, default=FULL, metavar="N",
                      help=f"random channels for each point (default {FULL})")
    size.add_argument("--quick", dest="channels", action="store_const", const=QUICK,
                      help=f"{QUICK} channels")
    parser.add_argument("--seed", type=options.natural, default=0, help="default 0")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=options.count, metavar="N",
                       help="processes (default: all cores)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def run(arguments: argparse.Namespace) -> int:
    if unknown := set(arguments.figures) - set(FIGURES):
        raise InputError(f"there is no figure {min(unknown)}: they run from 1 to {len(FIGURES)}")
    if not 2 <= arguments.channels <= 1_000_000:
        raise InputError("--channels must be from 2, for a confidence interval, to a million")
    with open_pool(arguments.jobs, arguments.scheduler) as pool:
        for number in arguments.figures or FIGURES:
            figure = FIGURES[number].axes
            summary = summarize(run_figure(number, arguments.seed, arguments.channels,
                                           arguments.output / "progress", pool))
            stem = arguments.output / f"figure{number}"
            write_table(stem.with_suffix(".csv"), figure, summary)
            draw_curves(
                stem.with_suffix(".png"), figure, summary,
                f"Figure {number}: {figure.title}\n{arguments.channels} channels, 95% intervals")
            print(f"wrote {stem}.png and .csv: {figure.title}", flush=True)
    return 0
