# SPDX-License-Identifier: GPL-3.0-or-later
"""Judges frames by their own symbols, whatever the receiver claims for them."""
from __future__ import annotations

import numpy as np

from ..flowgraphs.frames import Frames

FALSE_CLAIM = 4
"""An error this many times the claimed one is no chance."""
CLAIMS, WORST_ERRORS = [0.0625, 0.25, 0.7, 1.3], [0.25, 1, 1.05, 2]
"""The known symbols' squared error that condemns a frame, against the claimed one. Under 0.25 it
does little harm, and symbols that have nothing to do with those sent have 2."""
LEAST_CODE_RATE = 0.6
"""Where Shannon's capacity is under this share of the bits, a quarter or more of QPSK's symbols are
wrong, and nearly half of 16-QAM's."""
MOST_BLUR = 0.5
"""Above this, the payload does not gather at the constellation's points."""
LEAST_COVERAGE = 0.6
"""A tracker can scale QPSK onto four points of 16-QAM, and then finds nothing amiss."""


class Verdict:
    """Counts frames. Each is partial, garbled or sound."""

    def __init__(self) -> None:
        self.partial = self.garbled = self.sound = 0
        self.sharp = 0
        """Sound frames whose payload shows the whole constellation, as clearly as the training."""

    def sound_frames(self, frames: Frames) -> Frames:
        known, distance = frames.streams["known_error"], frames.streams["distance"]
        claimed = frames.streams["noise_variance"]
        known = np.where(known > 0, known, claimed)  # a blind link has no known symbols
        capacity = np.log2(1 + 1 / np.maximum(frames.noise_variance, 1e-20))
        is_blurred = frames.streams["blur"] > MOST_BLUR
        is_garbled = ((known > np.interp(claimed, CLAIMS, WORST_ERRORS))
                      | (capacity < LEAST_CODE_RATE * frames.streams["bits"])
                      | is_blurred & (distance > FALSE_CLAIM * claimed))
        is_sound = frames.is_whole & ~is_garbled.any(axis=1)
        is_sharp = (~is_blurred & (distance < 2 * known + 0.005)
                    & (frames.streams["coverage"] > LEAST_COVERAGE))
        self.partial += int(np.sum(~frames.is_whole))
        self.garbled += int(np.sum(frames.is_whole & ~is_sound))
        self.sound += int(np.sum(is_sound))
        self.sharp += int(np.sum(is_sound & is_sharp.all(axis=1)))
        return frames.where(is_sound)

    @property
    def is_doubtful(self) -> bool:
        # The recording's two ends may each cut a frame.
        return self.sharp <= 0.8 * (self.sound + self.garbled + max(self.partial - 2, 0))

    @property
    def has_failed(self) -> bool:
        """Among many garbled frames, a few shapeless ones pass by chance."""
        return not self.sharp and self.sound <= self.garbled

    def describe(self, name: str) -> str:
        if self.sound:
            return f"the frames in {name} do not fit the waveform as it is given."
        counts = [f"{count} {kind}" for count, kind in [
            (self.partial, "not whole"), (self.garbled, "garbled")] if count]
        return f"no frame found in {name}." + (
            f" Training was seen, but its frames were lost: {', '.join(counts)}." if counts else "")
