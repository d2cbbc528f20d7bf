# SPDX-License-Identifier: GPL-3.0-or-later
"""Ends the process soon after a signal, even if a pipe or a library call never returns."""
from __future__ import annotations

import os
import signal
import threading
import time

from ..formats.output import discard_unfinished

INTERRUPTED = 130
GRACE = 1.0  # seconds for an orderly end


def interrupt_on_signals() -> None:
    """Makes every request to stop a KeyboardInterrupt, unless the shell has turned it off."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for number in (signal.SIGINT, signal.SIGHUP):
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)


class Watchdog:
    """Python's handlers wait for the main thread, but its wakeup pipe is written at once."""

    def __init__(self, is_patient: bool) -> None:
        """A patient one lets the first signal pass, where that is a command's usual end."""
        self.signals, self.wakeup = os.pipe()
        os.set_blocking(self.wakeup, False)
        signal.set_wakeup_fd(self.wakeup, warn_on_full_buffer=False)
        threading.Thread(target=self._watch, args=(is_patient,), daemon=True).start()

    def give_notice(self) -> None:
        os.write(self.wakeup, b"\0")

    def _watch(self, is_patient: bool) -> None:
        for _ in range(1 + is_patient):
            os.read(self.signals, 1)
        time.sleep(GRACE)
        discard_unfinished()
        os._exit(INTERRUPTED)
