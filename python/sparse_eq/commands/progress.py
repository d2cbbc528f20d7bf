# SPDX-License-Identifier: GPL-3.0-or-later
"""How much of a file has passed: a bar on a terminal, and otherwise a line now and then."""
from __future__ import annotations

import sys
import time
from typing import Any

SECONDS_BETWEEN_LINES = 2.0


class ByteProgress:
    def __init__(self, verb: str) -> None:
        self._verb = verb
        self._bar: Any = None
        self._next_line = time.monotonic() + SECONDS_BETWEEN_LINES

    def __enter__(self) -> ByteProgress:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def show(self, done: int, total: int | None) -> None:
        if sys.stderr.isatty():
            from tqdm import tqdm  # slow to import

            if self._bar is None:
                self._bar = tqdm(desc=self._verb, unit="B", unit_scale=True, leave=False)
            self._bar.total = total
            self._bar.update(done - self._bar.n)
        elif time.monotonic() >= self._next_line:
            self._next_line = time.monotonic() + SECONDS_BETWEEN_LINES
            share = f" ({done / total:.0%})" if total else ""
            print(f"{self._verb} {done} bytes{share}", file=sys.stderr, flush=True)
