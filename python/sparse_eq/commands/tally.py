# SPDX-License-Identifier: GPL-3.0-or-later
"""Running totals over received frames, in constant memory."""
from __future__ import annotations

from typing import Any

import numpy as np

from ..flowgraphs.frames import Frame, Frames
from ..waveforms.waveform import Waveform


class Tally:
    def __init__(self, waveform: Waveform) -> None:
        self.symbol_rate = waveform.symbol_rate
        self.frames = 0
        self.noise = np.zeros(waveform.frame.n_tx)
        self.taps = np.zeros(waveform.frame.n_tx)
        self.carrier_offset = 0.0

    def add(self, frames: Frame | Frames) -> None:
        self.noise += np.atleast_2d(frames.noise_variance).sum(axis=0)
        self.taps += np.atleast_2d(frames.active_taps).sum(axis=0)
        self.carrier_offset += float(np.sum(frames.carrier_offset))
        self.frames += np.size(frames.carrier_offset)

    def summary(self) -> dict[str, Any]:
        """SNR and taps are means for each stream; None while there is no frame."""
        if not self.frames:
            return {"frames": 0, "snr_db": None, "active_taps": None, "carrier_offset_hz": None}
        return {"frames": self.frames,
                "snr_db": (-10 * np.log10(self.noise / self.frames)).round(2).tolist(),
                "active_taps": (self.taps / self.frames).round(1).tolist(),
                "carrier_offset_hz": round(self.carrier_offset / self.frames * self.symbol_rate, 2)}
