# SPDX-License-Identifier: GPL-3.0-or-later
"""What each column of a table means: told by the user, by its name, or by being the only way."""
from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Sequence

import numpy as np

from ..aliases import ComplexArray
from ..errors import InputError, log, quoted, suggest

ROLES = ("value", "re", "im", "magnitude", "power", "db", "radians", "degrees", "bits",
         "lag", "time", "rx", "tx", "skip")
LEVELS = ("magnitude", "db", "power")
PHASES = ("radians", "degrees")

RE_WORD = r"\b(re|real|i|in ?phase)\b"
IM_WORD = r"\b(im|imag|imaginary|q|quad|quadrature)\b"
_COUNT = r"(#|nr?|no|num|number|idx|index|id)"
_TIME_UNIT = r"\b([pnuµμm]?(s|sec|secs)|(pico|nano|micro|milli)?seconds?)$"
_PORT = r"(rx|ant|antenna|receiver|tx|stream|transmitter)"
# The first that matches a name's words. Some are no roles, but need a second look.
_NAMES = [
    ("frequency", r"\b(freq|frequency|[kmg]?hz|subcarrier)\b|^f$"),
    ("other", r"\b(snr|sinr|noise|std|stdev|sigma|err|error|evm|rssi|doppler|aoa|aod)\b"),
    ("loss", r"\b(loss|atten|attenuation)\b"),
    ("db", r"(?<!\d )\b(db\w{0,2}|decibels?|(gain|mag|amp|level|power|pwr|[hp])db)\b"),
    ("re", RE_WORD),
    ("im", IM_WORD),
    ("degrees", r"\b(deg|degrees?)\b|°"),
    ("radians", r"\b(rad|radians?)\b"),
    ("phase", r"\b(phase|angle|arg|phi|theta)\b"),
    ("magnitude", r"\b(mag|magnitude|abs|modulus|envelope)\b|\|"),
    ("power", r"\b(power|pwr|pdp|energy)\b"),
    ("rx", rf"^(rx|ant|antenna|receiver)( {_COUNT})?$"),
    ("tx", rf"^(tx|stream|transmitter)( {_COUNT})?$"),
    ("lag", rf"^((tap|lag|sample|row|symbol) {_COUNT}|{_COUNT}|tap|lag|sample|row|[klm]|pos|"
            rf"position|unnamed.*)( (samples?|taps?|{_COUNT}))?$|"
            r"^(\w+ )?(delay|time|lag|offset|tau|t) (in )?(samples?|taps?|index)$"),
    ("time", rf"\b(time|delays?|tau|τ|timestamp|offset|lags?)\b|^t\b|(?<=\w ){_TIME_UNIT}"),
    ("value", r"\b(values?|val|coefs?|coeffs?|coefficients?|h|gains?|amp|ampl|amplitudes?|"
              rf"weights?|cir|response|taps|symbols?|training|bits?)\b|\b{_PORT} (\d+|[a-h])\b"),
]


@dataclass
class Column:
    name: str
    values: ComplexArray
    is_complex: bool = False
    problem: str = ""
    """Why the values cannot be used. That does no harm in a column that is passed over."""
    is_text: bool = False
    """It holds labels, and each value is its label's place in the alphabet."""

    def numbers(self) -> ComplexArray:
        if self.problem:
            raise InputError(self.problem)
        return self.values

    @property
    def is_whole(self) -> bool:
        return not self.problem and bool(np.all(self.values == np.round(self.values.real)))

    @property
    def counts(self) -> bool:
        return self.is_whole and bool(np.all(np.diff(self.values) == 1))

    @property
    def could_be_axis(self) -> bool:
        """It rises from row to row, as lags and times do."""
        if self.problem or self.is_complex or len(self.values) < 2:
            return False
        rises = bool(np.all(np.diff(self.values.real) > 0))
        return rises and (len(self.values) > 2 or self.values[0] == 0
                          or self.is_whole and self.values[0].real > 0)

    @property
    def could_be_lags(self) -> bool:
        """In any order, as in a list of taps by strength."""
        return (self.is_whole and not self.is_complex and self.values.real.min() >= 0
                and len(np.unique(self.values)) == len(self.values) > 2)

    @property
    def could_be_decibels(self) -> bool:
        """It lies below 0, but perhaps for the strongest path."""
        values = self.values.real
        return bool(not (self.problem or self.is_complex) and values.max() <= 0
                    and values.min() <= -3 and np.count_nonzero(values) >= len(values) - 1 > 1)

    @property
    def could_part_series(self) -> bool:
        """Its few labels come equally often, in runs or in turn."""
        labels, counts = np.unique(self.values, return_counts=True)
        if not (self.is_text or self.is_whole) or not 1 < len(labels) < len(self.values) \
                or np.ptp(counts):
            return False
        return bool(np.count_nonzero(np.diff(self.values)) == len(labels) - 1
                    or np.all(self.values[len(labels):] == self.values[:-len(labels)]))


def words_of(name: str) -> str:
    """Delay_ns, delay [ns] and delayNs all give "delay ns"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200].replace("dB", "Db"))
    words = " ".join(re.findall(r"[^\W\d_]+|\d+|[#°|]", spaced.lower()))
    return re.sub(r"\b([kmg]) hz\b", r"\1hz", words)


def _named_role(name: str) -> str:
    words = words_of(name)
    return next((role for role, pattern in _NAMES if re.search(pattern, words)), "")


def has_role(name: str) -> bool:
    return bool(_named_role(name))


def holds_values(name: str) -> bool:
    return len(words_of(name).split()) < 3 and _named_role(name) in ("re", "im", "value", "phase")


def _unclear(why: str, *examples: str) -> InputError:
    return InputError(f"it is unclear what its columns are: {why}. Say so with "
                      + " or ".join(f"--columns {example}" for example in examples))


def told_roles(told: str | Sequence[str], count: int) -> list[str]:
    """One role for each column. A shorter list repeats."""
    roles = [role.strip().lower() for role in (told.split(",") if isinstance(told, str) else told)]
    for role in roles:
        if role not in ROLES:
            raise InputError(f"{quoted(role)} is not what a column can be{suggest(role, ROLES)}")
    if not roles or count % len(roles):
        raise InputError(f"it has {count} columns, but --columns tells of {len(roles)}")
    return roles * (count // len(roles))


def _lone_role(column: Column) -> str:
    """A title may stand where the name does, so only a plain name counts against the values."""
    column.numbers()
    if column.is_complex:
        return "value"
    role, is_plain = _named_role(column.name), len(words_of(column.name).split()) < 3
    if role in ("db", "loss") or role != "re" and column.could_be_decibels:
        raise _unclear("they look like decibels, which carry no phase", "db", "value")
    if role in ("lag", "time") and is_plain and column.could_be_axis and not column.counts \
            and column.values[0] == 0:
        raise _unclear(f"{quoted(column.name)} rises, and no gains go with it", "value")
    if role in (*LEVELS, *PHASES, "phase", "im") and is_plain:
        raise _unclear(f"{quoted(column.name)} is only part of a complex value",
                       role if role in LEVELS else "magnitude", "value")
    return "value"


def _unnamed_roles(columns: list[Column]) -> list[str]:
    first = columns[0]
    roles = []
    if first.counts and first.values[0] in (0, 1) and len(first.values) > 2 \
            and not first.is_complex:
        roles, columns = ["lag"], columns[1:]
    elif first.could_be_axis or first.could_be_lags and not columns[1].is_whole:
        rest = "re,im" if len(columns) == 3 else ",".join(["value"] * (len(columns) - 1))
        raise _unclear("the first one rises, as lags or times do" if first.could_be_axis else
                       "the first one could hold lags",
                       f"{'lag' if first.is_whole else 'time'},{rest}",
                       "re,im" if len(columns) == 2 else "value")
    elif columns[-1].could_be_axis and columns[-1].is_whole and len(first.values) > 2:
        raise _unclear("the last one rises, as lags do", "value," * (len(columns) - 1) + "lag",
                       "re,im" if len(columns) == 2 else "re,im,lag")
    if len(columns) == 1:
        return [*roles, _lone_role(columns[0])]
    if any(column.is_complex for column in columns):
        return roles + ["value"] * len(columns)
    if len(columns) > 2:
        raise _unclear(f"{len(columns)} hold real numbers, and have no names",
                       ",".join(roles + ["value"] * len(columns)) if roles else "value", "re,im")
    if columns[0].could_be_decibels:
        raise _unclear("one looks like decibels", *(
            ",".join([*roles, pair]) for pair in ("db,degrees", "db,radians", "re,im")))
    if abs(columns[1].values).max() > max(7, 20 * abs(columns[0].values).max()):
        raise _unclear("the last one is large, as degrees are",
                       ",".join([*roles, "magnitude,degrees"]), ",".join([*roles, "re,im"]))
    log.warning("two real columns with no names are read as real and imaginary parts: name them "
                "re,im, or rx0,rx1 if they are two antennas")
    return [*roles, "re", "im"]


def _axis_roles(columns: list[Column], roles: list[str]) -> None:
    """Settles in place which column, if any, gives each row's place in time."""
    for place, column in enumerate(columns):
        words = words_of(column.name)
        if column.is_text and roles[place] not in ("re", "im", *LEVELS, *PHASES, "phase"):
            roles[place] = roles[place] if roles[place] in ("rx", "tx") else "other"
        elif column.is_complex:
            roles[place] = "value"
        elif roles[place] == "frequency" and np.any(column.values != column.values[0]):
            raise InputError(f"the column {quoted(column.name)} makes it a frequency response, and "
                             "taps are needed: transform it, or skip that column with --columns")
        elif not words and column.is_whole and place == 0:
            roles[place] = "lag"
        elif words == "i" and column.counts and roles.count("re") > roles.count("im"):
            roles[place] = "lag"
        elif roles[place] in ("rx", "tx", "lag") and not (column.is_whole or column.problem):
            roles[place] = "time" if words == "lag" else ""
    axes = [place for place, role in enumerate(roles) if role in ("lag", "time")]
    # Beside lags or times, a column that merely counts the rows says nothing.
    telling = [place for place in axes if not columns[place].counts] or axes
    chosen = min(telling, key=lambda place: roles[place] != "lag", default=None)
    for place in axes:
        roles[place] = roles[place] if place == chosen else "other"
    for place in telling:
        if place != chosen and _named_role(columns[place].name) == "lag" \
                and not columns[place].counts:
            raise _unclear(f"{quoted(columns[place].name)} could be the lag too", _example(roles))
    has_values = set(roles) & {"value", "re", *LEVELS} or roles.count("") > 1
    if has_values and all(columns[place].counts for place in axes):
        _check_skipped(columns, roles)


def _check_skipped(columns: list[Column], roles: list[str]) -> None:
    """Where the rows are only counted, a column of unknown name may be what places them."""
    is_counted = bool({"lag", "time"} & set(roles))
    for place, column in enumerate(columns):
        others = ["skip" if role in ("lag", "time") else role for role in roles]
        is_unknown = not roles[place] and not column.counts
        if is_unknown and column.could_be_axis and (place == 0 or len(column.values) > 2):
            why, role = "rises, as lags or times do", "lag" if column.is_whole else "time"
        elif is_unknown and column.could_be_lags and not all(each.is_whole for each in columns):
            why, role = "could hold lags", "lag"
        elif (is_unknown or column.is_text and roles[place] == "other") and not is_counted \
                and not {"rx", "tx"} & set(roles) and column.could_part_series:
            why, role = "parts the rows into several series", "rx"
        else:
            continue
        raise _unclear(f"{quoted(column.name)} {why}",
                       _example([*others[:place], role, *others[place + 1:]]),
                       _example([*roles[:place], "skip", *roles[place + 1:]]))


def _example(roles: list[str], unknown: str = "value") -> str:
    return ",".join(role if role in ROLES else "skip" if role else unknown for role in roles)


def _polar_roles(columns: list[Column], roles: list[str]) -> list[str]:
    level = next((role for role in ("magnitude", "value", "db", "power") if role in roles), "")
    if not level:
        raise _unclear("there is a phase, but no magnitude", _example(roles, "magnitude"))
    roles = ["magnitude" if role == level == "value" else role for role in roles]
    level = "magnitude" if level == "value" else level
    for place, column in enumerate(columns):
        if roles[place] == "phase":
            if abs(column.numbers()).max() <= 2 * np.pi + 0.01:
                open_role = ["" if role == "phase" else role or "skip" for role in roles]
                raise _unclear(f"{quoted(column.name)} has no unit",
                               *(_example(open_role, unit) for unit in PHASES))
            roles[place] = "degrees"
    return [role if role not in (*LEVELS, "value") or role == level else "other" for role in roles]


def _value_roles(columns: list[Column], roles: list[str]) -> list[str]:
    if "value" not in roles:
        unknown = [place for place, role in enumerate(roles) if not role]
        counters = [place for place in unknown[:1] if columns[place].counts and len(unknown) > 1]
        if len(unknown) - len(counters) != 1 or any(role in (*LEVELS, "loss") for role in roles):
            why = ("they give a level, but no phase" if set(roles) & {*LEVELS, "loss"}
                   else "no name tells which hold the values")
            raise _unclear(why, _example(roles), *(["re,im"] if roles == ["", ""] else []))
        roles[unknown[-1]] = "value"
    series = [column for column, role in zip(columns, roles) if role == "value"]
    stems = {re.sub(r"\d+|\b[a-g]$", "", words_of(column.name)).strip() for column in series}
    is_pair = len(series) == 2 and not any(column.is_complex for column in series)
    if len(stems) > 1 or is_pair and not re.search(_PORT, stems.pop()):
        raise _unclear(f"{quoted(series[0].name)} and {quoted(series[1].name)} need not be "
                       "antennas or streams", _example(roles, "skip"),
                       _example(roles, "skip").replace("value,value", "re,im" if is_pair
                                                       else "value,skip", 1))
    return ["other" if role in (*LEVELS, *PHASES) else role for role in roles]


def find_roles(columns: list[Column]) -> list[str]:
    """One of ROLES for each column, or a refusal that shows how to tell them."""
    if len(columns) == 1:
        return [_lone_role(columns[0])]
    if not any(column.name for column in columns):
        return _unnamed_roles(columns)
    roles = [_named_role(column.name) for column in columns]
    letters = [(words_of(column.name).split() or [""])[-1] for column in columns]
    if letters.count("r") == letters.count("i") > 0:  # h_r and h_i
        roles = [{"r": "re", "i": "im"}.get(letter, role) for letter, role in zip(letters, roles)]
    _axis_roles(columns, roles)
    if "re" in roles or "im" in roles:
        for column, role in zip(columns, roles):
            if role == "value" and re.search(rf"\b{_PORT}\b", words_of(column.name)) \
                    or role in ("", "value", "phase", *PHASES) and "im" not in roles:
                raise _unclear(f"{quoted(column.name)} could belong to the values",
                               _example(roles, "im"), _example(roles, "skip"))
        roles = ["other" if role in (*LEVELS, *PHASES, "value") else role for role in roles]
    elif set(roles) & {*PHASES, "phase"} and not any(column.is_complex for column in columns):
        roles = _polar_roles(columns, roles)
    else:
        roles = _value_roles(columns, roles)
    for column, role in zip(columns, roles):
        is_negative = role == "magnitude" and column.numbers().real.min() < 0
        if is_negative or role == "value" and column.could_be_decibels:
            raise _unclear(f"{quoted(column.name)} looks like decibels",
                           _example(roles).replace(role, "db"), _example(roles))
    return [role if role in ROLES else "skip" for role in roles]
