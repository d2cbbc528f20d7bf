# SPDX-License-Identifier: GPL-3.0-or-later
"""Constellations by name. A point's index is its Gray-coded bits."""
from __future__ import annotations

import re

import numpy as np
import numpy.typing as npt

from ..aliases import ComplexArray
from ..errors import InputError, quoted, suggest

NAMES = ["bpsk", "qpsk", "8psk", "16psk", "16qam", "64qam", "256qam", "1024qam", "4pam", "8pam"]


def _gray_places(count: int) -> npt.NDArray[np.intp]:
    places = np.arange(count)
    return np.argsort(places ^ (places >> 1))


def _levels(count: int) -> npt.NDArray[np.intp]:
    return 2 * _gray_places(count) - (count - 1)


def grid_points(name: str) -> ComplexArray:
    """QAM and PAM on the odd integers, PSK on the unit circle from angle 0."""
    key = re.sub(r"^(qam|psk|pam)(\d+)$", r"\2\1", re.sub(r"[-_ ]", "", name.lower()))
    key = {"2psk": "bpsk", "4psk": "qpsk", "4qam": "qpsk"}.get(key, key)
    if key not in NAMES:
        raise InputError(f"there is no constellation {quoted(name)}{suggest(key, NAMES)}")
    key = {"bpsk": "2pam", "qpsk": "4qam"}.get(key, key)
    order = int(key[:-3])
    points: ComplexArray
    if key.endswith("psk"):
        points = np.exp(2j * np.pi * _gray_places(order) / order)
    elif key.endswith("pam"):
        points = _levels(order).astype(complex)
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
