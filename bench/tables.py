# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables in the form that the manual holds them."""
from typing import Sequence


def print_markdown(rows: Sequence[Sequence[object]]) -> None:
    """The first row is the heading."""
    for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]]:
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
