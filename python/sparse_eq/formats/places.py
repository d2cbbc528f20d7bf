# SPDX-License-Identifier: GPL-3.0-or-later
"""Complaints about a YAML file that name the line. It is looked up only when one is made."""
from __future__ import annotations

from contextlib import contextmanager
from typing import Any, Callable, Iterator, Sequence, TypeVar

import yaml

from ..errors import InputError
from .documents import fields

Value = TypeVar("Value")


class PlacedError(InputError):
    """`path` holds the keys and list indices that lead to the cause."""

    def __init__(self, message: str, path: Sequence[str | int]) -> None:
        super().__init__(message)
        self.path = list(path)


@contextmanager
def within(step: str | int, label: str | None = None) -> Iterator[None]:
    """Notes a key or index on any complaint, and puts the label in front of it."""
    try:
        yield
    except ValueError as error:
        path = error.path if isinstance(error, PlacedError) else []
        raise PlacedError(f"{label}: {error}" if label else str(error), [step, *path]) from None


def field(node: dict[str, Any], key: str, parse: Callable[[Any], Value],
          default: Any = None) -> Value:
    with within(key, key):
        return parse(node.get(key, default))


def items(node: Any, name: str, most: int, parse: Callable[[Any], Value]) -> list[Value]:
    if not isinstance(node, list) or not 0 < len(node) <= most:
        raise InputError(f"it must be a list of 1 to {most} {name}s")
    values = []
    for index, item in enumerate(node):
        with within(index, f"{name} {index + 1}"):
            values.append(parse(item))
    return values


def check_keys(node: Any, required: Sequence[str], optional: Sequence[str] = ()) -> None:
    for key in node if isinstance(node, dict) else ():
        if key not in required and key not in optional:
            with within(key):
                fields({key: None}, required, optional)
    fields(node, required, optional)


def _line_of(text: str, path: Sequence[str | int]) -> int:
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    node = max(yaml.compose_all(text.replace("\u00a0", " "), loader), key=lambda n: len(n.value))
    mark = node.start_mark
    for step in path:
        if isinstance(node, yaml.SequenceNode) and isinstance(step, int):
            node = node.value[step]
            mark = node.start_mark
        elif isinstance(node, yaml.MappingNode):
            for key, value in node.value:
                if key.value == step:
                    node, mark = value, key.start_mark
    return int(mark.line) + 1


@contextmanager
def with_lines(text: str) -> Iterator[None]:
    """For text that has passed parse_yaml(), and so its limits."""
    try:
        yield
    except PlacedError as error:
        try:
            place = f"line {_line_of(text, error.path)}: "
        except yaml.YAMLError:  # an anchor defined twice, which only the composer minds
            place = ""
        raise InputError(f"{place}{error}") from None
