# SPDX-License-Identifier: GPL-3.0-or-later
"""What every reader of a recording gives."""
from __future__ import annotations

import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import Iterator

from ..aliases import ComplexArray

CHUNK = 1 << 16
MOST_SEGMENTS = 1_000_000

log = logging.getLogger("sparse_eq")


@dataclass
class Recording:
    name: str
    antennas: int
    is_real: bool
    chunks: Iterator[ComplexArray]
    """complex64 [antennas, samples], of any length."""
    is_integer: bool = False
    """Whether +-1 is the format's full scale."""
    sample_rate: float | None = None
    length: int | None = None
    breaks: list[int] = field(default_factory=list)
    """Samples before which others were lost, or the radio was retuned."""
    files: list[Path] = field(default_factory=list)
