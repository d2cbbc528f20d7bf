# SPDX-License-Identifier: GPL-3.0-or-later
"""YAML and JSON as plain trees, within limits. Nothing in a file is ever run."""
from __future__ import annotations

import json
from typing import Any, Iterator, Sequence

import yaml

from ..errors import InputError, quoted, suggest

DEEPEST = 32
MOST_VALUES = 1_000_000


class _YamlTree:
    """Builds from parser events, so that limits bite early and every scalar stays a string."""

    def __init__(self, events: Iterator[Any]) -> None:
        self.events = events
        self.values = 0
        self.anchors: dict[str, tuple[Any, int]] = {}

    def node(self, event: Any, depth: int) -> Any:
        place = f"line {event.start_mark.line + 1}"
        before = self.values
        self.values += 1
        if depth > DEEPEST:
            raise InputError(f"{place}: it nests deeper than {DEEPEST} levels")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise InputError(f"{place}: there is no anchor {quoted(event.anchor)}")
            value, size = self.anchors[event.anchor]
            self.values += size
        else:
            value = self.content(event, depth, place)
            if event.anchor:
                self.anchors[event.anchor] = value, self.values - before
        if self.values > MOST_VALUES:
            raise InputError(f"{place}: it holds more than {MOST_VALUES} values")
        return value

    def content(self, event: Any, depth: int, place: str) -> Any:
        if event.tag and not event.tag.endswith((":str", ":int", ":float", ":complex", "/complex")):
            raise InputError(f"{place}: the tag {quoted(event.tag)} is not plain data")
        if isinstance(event, yaml.ScalarEvent):
            return event.value
        items = []
        while not isinstance(inner := next(self.events), yaml.CollectionEndEvent):
            items.append(self.node(inner, depth + 1))
        if isinstance(event, yaml.SequenceStartEvent):
            return items
        mapping = {}
        for key, value in zip(items[::2], items[1::2]):
            if not isinstance(key, str):
                raise InputError(f"{place}: a key must be a word")
            if key in mapping:
                raise InputError(f"{place}: the key {quoted(key)} is given twice")
            mapping[key] = value
        return mapping


def parse_yaml(text: str) -> Any:
    events = yaml.parse(text.replace("\u00a0", " "), getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    try:
        tree = _YamlTree(events)
        documents = [tree.node(event, 0) for event in events if isinstance(event, yaml.NodeEvent)]
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"line {mark.line + 1}: " if mark else ""
        hint = " (indent with spaces, not tabs)" if "\n\t" in text else ""
        problem = getattr(error, "problem", None) or getattr(error, "reason", "")
        raise InputError(f"{place}not valid YAML: {problem}{hint}") from None
    documents = [document for document in documents if document != ""]
    if len(documents) != 1:
        raise InputError("it holds several YAML documents" if documents else "it is empty")
    return documents[0]


def parse_json(text: str) -> Any:
    try:
        level = [document := json.loads(text)]
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"it nests deeper than {DEEPEST} levels") from None
    for _ in range(DEEPEST + 1):
        level = [item for outer in level if isinstance(outer, (dict, list))
                 for item in (outer.values() if isinstance(outer, dict) else outer)]
    if level:
        raise InputError(f"it nests deeper than {DEEPEST} levels")
    return document


def fields(node: Any, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, Any]:
    """A mapping that has the required keys and no unknown ones."""
    if not isinstance(node, dict):
        raise InputError(f"expected the keys {', '.join(required)}, but found {quoted(node)}")
    known = [*required, *optional]
    for key in node:
        if key not in known:
            raise InputError(f"unknown key {quoted(key)}{suggest(key, known)}")
    for key in required:
        if key not in node:
            raise InputError(f"the key {key!r} is missing")
    return node


def check_version(node: Any, newest: int) -> None:
    """Comes before any other check, since a later version may have other keys."""
    if isinstance(node, dict) and "version" in node:
        if str(node["version"]).removesuffix(".0") not in map(str, range(1, newest + 1)):
            raise InputError(f"it has version {quoted(node['version'])}, and this release reads "
                             f"up to version {newest}")


def json_number(value: Any, name: str, least: float = -1e300, most: float = 1e300) -> float:
    if isinstance(value, bool) or not isinstance(value, (int, float)) or not least <= value <= most:
        limits = f" from {least:g} to {most:g}" if most < 1e300 else ""
        raise InputError(f"{name} is {quoted(value)}, but must be a number{limits}")
    return float(value)


def json_integer(value: Any, name: str, least: int, most: int) -> int:
    if not json_number(value, name, least, most).is_integer():
        raise InputError(f"{name} is {quoted(value)}, but must be a whole number")
    return int(value)


def json_list(value: Any, name: str, length: int | None = None) -> list[Any]:
    if not isinstance(value, list) or length not in (None, len(value)):
        raise InputError(f"{name} must be a list" + (f" of {length}" if length else ""))
    return value
