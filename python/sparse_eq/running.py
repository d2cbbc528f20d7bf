# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a flowgraph while the main thread stays open to Ctrl-C."""
from __future__ import annotations

import threading
from typing import Any, Callable

STOP_PATIENCE = 2.0  # seconds


def run(flowgraph: Any, tick: Callable[[], bool] = lambda: True, interval: float = 0.25) -> None:
    """Until the flowgraph ends or tick() returns False. top_block.run() would swallow Ctrl-C."""
    ended = threading.Event()

    def wait() -> None:
        flowgraph.wait()
        ended.set()

    flowgraph.start()
    threading.Thread(target=wait, daemon=True).start()
    try:
        while not ended.wait(interval) and tick():
            pass
    finally:
        flowgraph.stop()
        # A source can be stuck reading a pipe, and must not hold up the exit.
        ended.wait(STOP_PATIENCE)
