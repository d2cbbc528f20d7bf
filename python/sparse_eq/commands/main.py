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

from .._native import __version__
from . import demo, design, equalize, receive, study, transmit

SUBCOMMANDS = {"demo": demo, "equalize": equalize, "design": design, "study": study,
               "receive": receive, "transmit": transmit}
BAD_INPUT = 2
INTERRUPTED = 130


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


def main(words: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(
        _join_negative_values(sys.argv[1:] if words is None else words))
    warnings = logging.StreamHandler()
    warnings.setFormatter(logging.Formatter("sparse-eq: warning: %(message)s"))
    logging.getLogger("sparse_eq").handlers = [warnings]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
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
        print("\nsparse-eq: interrupted", file=sys.stderr)
        return INTERRUPTED
    print(f"sparse-eq: error: {problem}", file=sys.stderr)
    return BAD_INPUT
