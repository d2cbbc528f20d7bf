# SPDX-License-Identifier: GPL-3.0-or-later
"""How time and memory grow with the span of a design and the length of a recording."""
from __future__ import annotations

import multiprocessing
import os
import re
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Iterator

import numpy as np
from gnuradio import sparse_eq


def resident(field: str) -> int:
    """In kB."""
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def design_cost(span: int, feedback_span: int) -> tuple[float, float]:
    channel = sparse_eq.channel_profile("brazil-b")
    sparse_eq.design(channel, 0.01, 8, feedback_span)
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before, seconds = resident("VmRSS"), []
    for _ in range(7):
        start = time.perf_counter()
        sparse_eq.design(channel, 0.01, span, feedback_span, max_taps=64)
        seconds.append(time.perf_counter() - start)
    return min(seconds), resident("VmHWM") - before


def recording_cost(command: Path, frames: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        link = ["-w", "qpsk", "--sample-rate", "1M"]
        subprocess.run([command, "transmit", *link, "--frames",
                        str(frames), "-o", "a.cf32"], cwd=folder, check=True, capture_output=True)
        with subprocess.Popen([command, "equalize", "a.cf32", *link, "-o", "a.npy"], cwd=folder,
                              stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        assert status == 0, "equalize failed"
        return usage.ru_utime + usage.ru_stime, usage.ru_maxrss


def rows(build: Path) -> Iterator[list[str]]:
    def row(label: str, costs: list[tuple[float, float]]) -> list[str]:
        return [label, *(f"{ratio:.2g}x" for ratio in np.divide(costs[1], costs[0]))]

    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as fresh:
        for label, feedback_span in [("linear", 0), ("DFE", 148)]:
            yield row(f"span, 1600 to 16000: Brazil B, {label}, 64 taps",
                      [fresh.apply(design_cost, (span, feedback_span)) for span in (1600, 16000)])
    yield row("recording, 4 to 40 million samples",
              [recording_cost(build / "apps" / "sparse-eq", frames) for frames in (500, 5000)])
