# SPDX-License-Identifier: GPL-3.0-or-later
"""Waveforms known by name. Transmitters and receivers rely on them, so they never change."""
from __future__ import annotations

from pathlib import Path

import numpy as np

from .._native import FrameFormat, TrainingRun, make_training
from ..aliases import ComplexArray
from .constellations import unit_points
from .waveform import Waveform

FILES = {name: Path(__file__).with_name(f"{name}.yml") for name in ("gsm", "atsc")}
NAMES = ["qpsk", "qpsk-2x2", "16qam", "16qam-2x2", "stanag4285", "hfdl", *FILES]

_STANAG_SYNC = "0101100111110001101110101000010"
_STANAG_PROBES = {112: "3455270134010014", 160: "1135413003415031", 208: "2500542715370074"}
_HFDL_A = ("0101101110111100011101000101011100000011110110011000100100111001"
           "111100100000100011010101001101101001010000101100001100101111111")
_HFDL_M = ("0110000010101011010010010100111100100011010100001111111011101101"
           "111010001011001011111000100000011001101100011100111010111000010")
_HFDL_PROBE = "000100110101111"


def _psk(digits: str, order: int) -> ComplexArray:
    symbols: ComplexArray = np.exp(2j * np.pi * np.array(list(digits), int) / order)
    return symbols.round(15)


def _stanag4285() -> Waveform:
    runs = [TrainingRun(_psk((_STANAG_SYNC * 3)[:80], 2))]
    runs += [TrainingRun(_psk(probe, 8), offset) for offset, probe in _STANAG_PROBES.items()]
    return Waveform(FrameFormat(runs, 256, 12, unit_points("8psk")), 2400, 0.2)


def _hfdl() -> Waveform:
    """The single-slot burst at 300 bit/s, from the first symbol after the prekey tone."""
    preamble = 2 * _HFDL_A + _HFDL_M + _HFDL_M[:15] + 9 * _HFDL_PROBE
    runs = [TrainingRun(_psk(preamble, 2)), TrainingRun(_psk(_HFDL_PROBE, 2), 561, 45, 72)]
    return Waveform(FrameFormat(runs, 3771, 12, unit_points("bpsk")), 1800, 0.31)


def by_name(name: str) -> Waveform:
    if name == "stanag4285":
        return _stanag4285()
    if name == "hfdl":
        return _hfdl()
    constellation, _, ports = name.partition("-")
    training = make_training(256, 2 if ports else 1)
    return Waveform(FrameFormat(training, 2048, 16, unit_points(constellation)), 250e3, 0.35)
