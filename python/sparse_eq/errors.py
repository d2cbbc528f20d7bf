# SPDX-License-Identifier: GPL-3.0-or-later
"""The error for input that a user can put right, and help with wording it."""
from __future__ import annotations

import difflib
import logging
from typing import Iterable

log = logging.getLogger("sparse_eq")


class InputError(ValueError):
    """A file or setting cannot be used. The message names it and says what would do."""


def suggest(word: object, choices: Iterable[str]) -> str:
    """The tail of a message: the nearest right word, or else all of them."""
    known = list(choices)
    near = difflib.get_close_matches(str(word).lower()[:100], known, n=1)
    return f"; did you mean {near[0]!r}?" if near else f"; choose from {', '.join(known)}"


def quoted(value: object) -> str:
    """A value from a user's file, short and with no control characters."""
    text = f"a {type(value).__name__}" if isinstance(value, (list, dict, set)) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
