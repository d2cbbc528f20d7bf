# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes the man page from the command's own help, so that the two cannot drift apart."""
import argparse
import sys
from pathlib import Path
from typing import Iterator

from gnuradio.sparse_eq import __version__
from gnuradio.sparse_eq.commands.main import SUBCOMMANDS


def escaped(text: str) -> str:
    return "\\&" + text.replace("%%", "%").replace("-", "\\-").replace("`", "")


def lines() -> Iterator[str]:
    yield f'.TH SPARSE-EQ 1 "" "gr-sparse_eq {__version__}"'
    yield ".SH NAME\nsparse-eq \\- sparse equalizers for single-carrier links over multipath"
    yield ".SH SYNOPSIS\n.B sparse\\-eq\n.I COMMAND\n[\\fIOPTIONS\\fR] | \\fB\\-\\-version\\fR"
    yield ".SH COMMANDS\nRates and frequencies may be written as 2400, 2.4k or 1e6."
    for name, module in SUBCOMMANDS.items():
        parser = argparse.ArgumentParser(add_help=False)
        module.add_arguments(parser)
        yield f".SS {name}\n{escaped(module.__doc__ or '')}"
        for action in parser._actions:
            flags = parser._get_formatter()._format_action_invocation(action)
            yield f".TP\n\\fB{escaped(flags)}\\fR\n{escaped(action.help or '')}"
    yield (".SH EXIT STATUS\n0 on success, 1 if no frame was found, 2 for bad input or a failed "
           "write, 130 if interrupted.")
    yield ".SH SEE ALSO\nThe manual, in share/doc/gr\\-sparse_eq under the installation prefix."


Path(sys.argv[1]).write_text("\n".join(lines()) + "\n")
