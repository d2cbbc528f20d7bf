# SPDX-License-Identifier: GPL-3.0-or-later
"""Constellations by name. A point's index is its bits, Gray-coded as far as the shape allows."""
from __future__ import annotations

import re
from typing import Sequence

import numpy as np
import numpy.typing as npt

from ..aliases import ComplexArray
from ..errors import InputError, quoted, suggest

NAMES = ["bpsk", "qpsk", "8psk", "16psk", "16qam", "32qam", "64qam", "128qam", "256qam", "512qam",
         "1024qam", "4pam", "8pam", "16apsk", "32apsk"]

# DVB-S2's, in the order of its bits: each point's ring and its angle in 48ths of a turn, and the
# outer rings' radii at code rate 3/4.
_APSK = {
    "16apsk": ("1111111111110000",
               [6, -6, 18, -18, 2, -2, 22, -22, 10, -10, 14, -14, 6, -6, 18, -18], [2.85]),
    "32apsk": ("11111111222222221010101022222222",
               [6, 10, -6, -10, 18, 14, -18, -14, 3, 9, -6, -12, 18, 12, -21, -15,
                2, 6, -2, -6, 22, 18, -22, -18, 0, 6, -3, -9, 21, 15, 24, -18], [2.84, 5.27]),
}


def _gray_places(count: int) -> npt.NDArray[np.intp]:
    places = np.arange(count)
    return np.argsort(places ^ (places >> 1))


def _levels(count: int) -> npt.NDArray[np.intp]:
    return 2 * _gray_places(count) - (count - 1)


def _cross(order: int) -> ComplexArray:
    """A rectangle twice as wide as high, whose outer columns are folded over the top and bottom."""
    rows = round((order / 2) ** 0.5)
    i, q = np.meshgrid(_levels(2 * rows), _levels(rows), indexing="ij")
    folded = np.sign(i) * (rows - abs(q)) + 1j * np.sign(q) * (abs(i) - rows // 2)
    return np.where(2 * abs(i) > 3 * rows, folded, i + 1j * q).ravel()


def _apsk(key: str, ratios: Sequence[float]) -> ComplexArray:
    rings, angles, usual = _APSK[key]
    radii = np.array([1, *(ratios or usual)])
    if len(radii) != len(usual) + 1 or min(np.diff(radii)) <= 0 or radii[-1] > 100:
        raise InputError(f"{key} needs {len(usual)} rising ratio(s) from 1 to 100, such as {usual}")
    turns = np.exp(2j * np.pi * np.array(angles) / 48)
    return at_unit_power(radii[np.array(list(rings), int)] * turns)


def grid_points(name: str, ratios: Sequence[float] = ()) -> ComplexArray:
    """QAM and PAM on the odd integers, PSK on the unit circle from angle 0, APSK at unit power.

    The ratios are the radii of APSK's outer rings over the innermost.
    """
    key = re.sub(r"^(qam|apsk|psk|pam)(\d+)$", r"\2\1", re.sub(r"[-_ ]", "", name.lower()))
    key = {"2psk": "bpsk", "4psk": "qpsk", "4qam": "qpsk"}.get(key, key)
    if key not in NAMES:
        raise InputError(f"there is no constellation {quoted(name)}{suggest(key, NAMES)}")
    if key in _APSK:
        return _apsk(key, ratios)
    if ratios:
        raise InputError(f"only APSK has ratios, and this is {key}")
    key = {"bpsk": "2pam", "qpsk": "4qam"}.get(key, key)
    order = int(key[:-3])
    points: ComplexArray
    if key.endswith("psk"):
        points = np.exp(2j * np.pi * _gray_places(order) / order)
    elif key.endswith("pam"):
        points = _levels(order).astype(complex)
    elif order.bit_length() % 2 == 0:
        points = _cross(order)
    else:
        levels = _levels(round(order ** 0.5))
        points = (levels[:, None] + 1j * levels).ravel()
    return points


def at_unit_power(points: ComplexArray) -> ComplexArray:
    scaled: ComplexArray = points / np.sqrt(np.mean(abs(points) ** 2))
    return scaled


def unit_points(name: str) -> ComplexArray:
    return at_unit_power(grid_points(name))


def nearest_index(soft: ComplexArray, points: ComplexArray) -> npt.NDArray[np.intp]:
    best = np.zeros(soft.shape, np.intp)
    least = np.full(soft.shape, np.inf, np.float32)
    for index, point in enumerate(points.astype(np.complex64)):
        distance = abs(soft - point)
        np.putmask(best, distance < least, index)
        np.minimum(least, distance, out=least)
    return best
