# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a flowgraph while the main thread stays open to Ctrl-C."""
from __future__ import annotations

import threading
from concurrent.futures import Future, wait
from typing import Any, Callable

START_PATIENCE = 10.0  # seconds
STOP_PATIENCE = 1.0  # a command ends within two seconds of a signal


def _in_background(action: Callable[[], None]) -> Future[None]:
    """Unlike an executor's, this thread cannot hold up the exit."""
    outcome: Future[None] = Future()

    def act() -> None:
        try:
            action()
            outcome.set_result(None)
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=act, daemon=True).start()
    return outcome


def run(flowgraph: Any, tick: Callable[[], bool] = lambda: True, interval: float = 0.25) -> None:
    """Until the flowgraph ends or tick() returns False. top_block.run() would swallow Ctrl-C."""
    def wait_for_end() -> None:
        started.result()
        flowgraph.wait()

    started = _in_background(flowgraph.start)
    ended = _in_background(wait_for_end)
    try:
        # If a block throws as it starts, as a busy radio's does, start() never returns.
        if not wait([started], START_PATIENCE).done:
            raise OSError(f"the stream did not start within {START_PATIENCE:g} s: see the "
                          "driver's message above, and check that nothing else holds the radio")
        started.result()
        while not wait([ended], interval).done and tick():
            pass
    finally:
        if wait([started], STOP_PATIENCE).done:
            flowgraph.stop()
            # A source can be stuck reading a pipe, and must not hold up the exit.
            wait([ended], STOP_PATIENCE)
