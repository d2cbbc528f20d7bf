# SPDX-License-Identifier: GPL-3.0-or-later
"""Catches a mirrored spectrum that the receiver cannot see.

Mirroring conjugates every symbol. Real training is left as it was, and a symmetric constellation
maps onto itself, so the receiver locks and reports a fine SNR for a wrong payload. Only more known
symbols can tell, and a built-in waveform may have them. If the waveform itself has them, the
receiver loses frames until it has learnt the mirror as a conjugate channel, which tells too.
"""
from __future__ import annotations

import numpy as np

from .._native import FrameFormat
from ..flowgraphs.frames import Frames
from ..flowgraphs.playback import Tuning
from ..waveforms.builtin import by_name
from ..waveforms.waveform import Waveform
from .causes import mirror_advice

STANDARDS = ["stanag4285"]
"""Built-in waveforms that have a real preamble, and complex known symbols besides."""
MATCH = 0.25
"""The most mean squared error of symbols that agree. Unrelated ones have 2."""


def _known(frame: FrameFormat) -> dict[int, complex]:
    """Of the first stream, by place, each run at unit power."""
    known: dict[int, complex] = {}
    for run in frame.training:
        symbols = run.symbols[0] / (np.sqrt(np.mean(abs(run.symbols) ** 2)) or 1)
        for copy in range(max(run.count, 1)):
            known.update(enumerate(symbols, run.offset + copy * run.period))
    return known


def _hides_mirror(frame: FrameFormat) -> bool:
    if not len(frame.known_positions) or frame.rotation % 0.5 or np.any(np.imag(frame.scrambling)):
        return False
    # Symbols on any one line through 0 are real ones, turned by a phase that the channel takes up.
    known = np.hstack([run.symbols for run in frame.training])
    squares = np.sum(known ** 2, axis=1)
    if np.any(abs(squares) < 0.999 * np.sum(abs(known) ** 2, axis=1)):
        return False
    points = frame.constellation
    return not np.allclose(points.conj() * squares[0] / abs(squares[0]), points, atol=1e-3)


class MirrorCheck:
    def __init__(self, waveform: Waveform) -> None:
        self.is_undecided = _hides_mirror(waveform.frame)
        self.standard, self.probes = "", dict[int, complex]()
        for name in STANDARDS if self.is_undecided else []:
            standard = by_name(name).frame
            if standard.frame_length != waveform.frame.frame_length:
                continue
            given, whole = _known(waveform.frame), _known(standard)
            if all(abs(whole.get(place, 0) - symbol) < 0.01 for place, symbol in given.items()):
                self.standard = name
                self.probes = {place: whole[place] for place in whole.keys() - given.keys()}

    def is_mirrored(self, frames: Frames) -> bool:
        if frames.summaries["is_mirrored"].any():
            return True
        if not self.probes or not len(frames):
            return False
        soft = frames.symbols[:, 0, list(self.probes)]
        probes = np.array(list(self.probes.values()))
        upright, mirrored = (np.sum(np.mean(abs(soft - each) ** 2, axis=1) < MATCH)
                             for each in (probes, probes.conj()))
        self.is_undecided &= bool(upright == mirrored)
        return bool(mirrored > upright)

    def advice(self, tuning: Tuning, is_real: bool) -> str:
        known = f"training is that of {self.standard}, whose" if self.standard else "waveform's"
        return (f"{mirror_advice(tuning, tuning.carrier if is_real else -tuning.carrier)}.\n"
                f"The {known} probes come out conjugated.")
