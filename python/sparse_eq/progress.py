# SPDX-License-Identifier: GPL-3.0-or-later
"""Progress of long work: a bar on a terminal, and elsewhere a line that says how long it takes."""
from __future__ import annotations

import math
import sys
import time
from contextlib import contextmanager
from typing import Any, Callable, Iterator

from .errors import log

SETTLING = 1.0  # seconds of a stage before its pace is believed
WORTH_A_LINE = 5.0  # seconds to go, in a command's log
WORTH_A_WARNING = 60.0  # seconds to go, in a program of the user's
LINE_INTERVAL = 15.0


def spoken(seconds: float) -> str:
    if seconds < 90:
        return f"{math.ceil(seconds)} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class _Display:
    in_command = False
    bar: Any = None
    told_at = -math.inf
    told_stage = ""

    def show(self, stage: str, share: float, seconds: float, done: str) -> None:
        if not stage or seconds < SETTLING:
            return
        left = seconds * (1 - share) / share if share > 0 else 0.0
        text = f"{stage}: {done or format(share, '.0%')}" + (
            f", about {spoken(left)} to go" if left else "")
        is_due = stage != self.told_stage or time.monotonic() > self.told_at + LINE_INTERVAL
        is_long = (seconds if done and not share else left) > WORTH_A_LINE
        if self.in_command and sys.stderr.isatty():
            if self.bar is None:
                from tqdm import tqdm  # slow to import

                self.bar = tqdm(total=1, bar_format="{desc} |{bar}|", leave=False)
            self.bar.n = share
            self.bar.set_description_str(text)
        elif self.in_command and is_due and is_long:
            print(f"sparse-eq: {text}", file=sys.stderr, flush=True)
            self.told_stage, self.told_at = stage, time.monotonic()
        elif not self.in_command and left > WORTH_A_WARNING and (
                stage != self.told_stage or time.monotonic() - seconds > self.told_at):
            log.warning("%s", text)
            self.told_stage, self.told_at = stage, time.monotonic()


_display = _Display()


def report(stage: str, share: float, seconds: float, done: str = "") -> None:
    """`share` of the stage was done in so many seconds. The C++ library calls this too.

    Where the end is not known, `share` is 0 and `done` says how far the work is.
    """
    _display.show(stage, share, seconds, done)


def clear() -> None:
    """Takes the bar off the terminal, before a result is printed."""
    if _display.bar is not None:
        _display.bar.close()
        _display.bar = None


@contextmanager
def of_bytes(stage: str) -> Iterator[Callable[[int, int | None], None]]:
    """Gives a function to call with the bytes done, and with their total where that is known."""
    began = time.monotonic()
    try:
        yield lambda done, total: report(stage, min(done / total, 1) if total else 0,
                                         time.monotonic() - began, f"{done} bytes")
    finally:
        clear()


@contextmanager
def shown() -> Iterator[None]:
    """Within this, reports go to standard error."""
    before, _display.in_command = _display.in_command, True
    try:
        yield
    finally:
        _display.in_command = before
        clear()
