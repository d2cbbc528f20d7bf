# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes a figure with no display, and saves it whole."""
from __future__ import annotations

import warnings
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Iterator

from ..errors import InputError
from ..formats.output import whole_file

FORMATS = (".png", ".pdf", ".svg")
STYLE = {
    "text.parse_math": False, "text.usetex": False,  # a $ in a file's name is only a $
    "axes.grid": True, "grid.alpha": 0.3, "axes.spines.top": False, "axes.spines.right": False,
    "font.size": 9, "axes.titlesize": 10, "legend.frameon": False,
}


def check_picture_name(path: Path) -> Path:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"the picture {path} must end in {', '.join(FORMATS)}")
    return path


@contextmanager
def picture(path: Path, title: str, size: tuple[float, float]) -> Iterator[Any]:
    import matplotlib  # slow to import
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogFormatter

    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=size, layout="constrained")
        figure.suptitle("".join(letter if letter.isprintable() or letter == "\n" else "?"
                                for letter in title[:200]))
        yield figure
        for axis in (each for panel in figure.axes for each in (panel.xaxis, panel.yaxis)):
            if isinstance(axis.get_major_formatter(), LogFormatter):  # whose labels are math
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter("")
        with whole_file(path) as file:
            figure.savefig(file, format=path.suffix.lower()[1:], dpi=110)
