# SPDX-License-Identifier: GPL-3.0-or-later
"""Picks the subcommand, and turns errors into one line and an exit status."""
from __future__ import annotations

import argparse
import logging
import os
import re
import signal
import sys
from typing import Sequence

from .. import progress
from .._native import __version__
from ..errors import log
from . import demo, design, equalize, receive, study, transmit
from .stopping import INTERRUPTED, Watchdog, interrupt_on_signals

SUBCOMMANDS = {"demo": demo, "equalize": equalize, "design": design, "study": study,
               "receive": receive, "transmit": transmit}
BAD_INPUT = 2


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sparse-eq", allow_abbrev=False,
        description="Sparse equalizers for single-carrier links over multipath.")
    parser.add_argument("--version", action="version", version=f"sparse-eq {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, module in SUBCOMMANDS.items():
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__,
                                      allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _join_negative_values(words: Sequence[str]) -> list[str]:
    """argparse takes -1.2k or -1e3 for a flag, unless it is joined to its own by an equals sign."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-\.?\d", word):
            joined[-1] += "=" + word
        else:
            joined.append(word)
    return joined


class _Notes(logging.Handler):
    """What was read is part of the result, unless that is JSON. Warnings never are."""

    def __init__(self, is_json: bool) -> None:
        super().__init__()
        self.is_json = is_json

    def __enter__(self) -> None:
        self.before = log.level, log.propagate
        log.addHandler(self)
        log.setLevel(logging.INFO)
        log.propagate = False

    def __exit__(self, *_: object) -> None:
        log.removeHandler(self)
        log.setLevel(self.before[0])
        log.propagate = self.before[1]

    def emit(self, record: logging.LogRecord) -> None:
        progress.clear()
        if record.levelno > logging.INFO:
            print(f"sparse-eq: warning: {record.getMessage()}", file=sys.stderr, flush=True)
        else:
            print(record.getMessage(), file=sys.stderr if self.is_json else sys.stdout, flush=True)


def main(words: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(
        _join_negative_values(sys.argv[1:] if words is None else words))
    interrupt_on_signals()
    # Ctrl-C is how a radio is usually stopped, and closing it and saving must not be cut short.
    uses_radio = arguments.run in (receive.run, transmit.run)
    watchdog = Watchdog(is_patient=uses_radio) if words is None else None
    try:
        with _Notes(getattr(arguments, "json", False)), progress.shown():
            return int(arguments.run(arguments))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except OSError as error:
        problem = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except ValueError as error:
        problem = str(error)
    except MemoryError:
        problem = "out of memory"
    except KeyboardInterrupt:
        if watchdog:
            watchdog.give_notice()
        print("\nsparse-eq: interrupted", file=sys.stderr)
        return INTERRUPTED
    print(f"sparse-eq: error: {problem}", file=sys.stderr)
    return BAD_INPUT
