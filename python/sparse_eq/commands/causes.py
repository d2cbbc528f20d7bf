# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds why a recording gives no sound frames, by receiving an excerpt in other ways."""
from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Iterator

import numpy as np

from .._native import FrameFormat
from ..flowgraphs.frames import Frames
from ..flowgraphs.playback import Tuning, receive_recording
from ..waveforms import constellations
from .excerpt import Excerpt
from .tally import Tally
from .verdict import Verdict

WIDEST_SEARCH = 0.25  # of the symbol rate
LONGEST_SPREAD = 1000  # symbols
SPECTRAL_PEAKS = 3
MOST_POINTS = 256


@dataclass(frozen=True)
class Outcome:
    sound: int = 0
    sharp: int = 0
    snr_db: float = -np.inf
    carrier_offset: float = 0
    """In Hz."""

    @property
    def is_sharp(self) -> bool:
        return 2 * self.sharp > self.sound

    @property
    def is_found(self) -> bool:
        """The signal is in the matched filter's band, and needs no search elsewhere."""
        return self.snr_db > 10

    def is_sharper(self, other: Outcome) -> bool:
        return self.is_sharp and self.sharp > 2 * other.sharp and 2 * self.sound > other.sound

    def beats(self, other: Outcome) -> bool:
        """By more than chance would."""
        if self.is_sharper(other) and self.snr_db > other.snr_db + 3:
            return True
        if self.is_sharp and self.sharp > 1.5 * other.sharp and self.snr_db > other.snr_db + 6:
            return True
        return self.sound > 2 * other.sound and self.snr_db > other.snr_db - 3


def _trial(excerpt: Excerpt, tuning: Tuning) -> Outcome:
    verdict, tally = Verdict(), Tally(tuning.waveform)

    def count(frames: Frames) -> None:
        tally.add(verdict.sound_frames(frames))

    receive_recording(excerpt.recording(), tuning, count, is_quiet=True)
    if not tally.frames:
        return Outcome()
    summary = tally.summary()
    return Outcome(verdict.sound, verdict.sharp, min(summary["snr_db"]),
                   summary["carrier_offset_hz"])


def _reframed(tuning: Tuning, **changes: Any) -> Tuning:
    names = ["training", "frame_length", "max_delay_spread", "constellation", "segments",
             "alternatives", "rotation", "scrambling", "pilot"]
    frame = tuning.waveform.frame
    fields = {name: getattr(frame, name) for name in names} | changes
    return replace(tuning, waveform=replace(tuning.waveform, frame=FrameFormat(**fields)))


def mirror_advice(tuning: Tuning, carrier: float) -> str:
    flag = "leave out --swap-iq" if tuning.swap_iq else "add --swap-iq"
    place = f" and give --carrier {carrier + 0:.10g}" if carrier != tuning.carrier else ""
    return f"the spectrum is mirrored, as by the other sideband or swapped I and Q: {flag}{place}"


def _strongest_bands(excerpt: Excerpt, tuning: Tuning) -> list[float]:
    """The centres, in Hz, of the strongest bands that are as wide as the symbol rate."""
    rate, width = tuning.sample_rate, tuning.waveform.symbol_rate
    size = 1 << int(np.ceil(np.log2(64 * rate / width)))
    samples = np.concatenate([excerpt.samples[0], np.zeros(size)])
    with np.errstate(all="ignore"):
        samples = np.where(abs(samples) < 1e15, samples, 0)
    pieces = samples[:len(samples) // size * size].reshape(-1, size) * np.hanning(size)
    # Amplitudes rather than powers, so that a tone does not outweigh a band.
    spectrum = np.sqrt(np.mean(abs(np.fft.fft(pieces)) ** 2, axis=0))
    places = np.fft.fftfreq(size, 1 / rate)
    band = np.fft.ifft(np.fft.fft(spectrum) * np.fft.fft(abs(places) <= width / 2)).real
    if excerpt.original.is_real:
        band[places < width / 4] = 0
    centres: list[float] = []
    while len(centres) < SPECTRAL_PEAKS and band.max() > 0:
        centres.append(float(places[np.argmax(band)]))
        band[abs(places - centres[-1]) < 1.6 * WIDEST_SEARCH * width] = 0
    return centres


def _retunings(excerpt: Excerpt, tuning: Tuning, is_near: bool) -> Iterator[tuple[str, Tuning]]:
    is_real, rate = excerpt.original.is_real, tuning.sample_rate
    wide = {**tuning.receiver_options, "max_carrier_offset": WIDEST_SEARCH}
    usual = tuning.receiver_options["max_carrier_offset"] * tuning.waveform.symbol_rate
    digits = 3 - int(np.log10(tuning.waveform.symbol_rate))
    centres = [] if is_near else _strongest_bands(excerpt, tuning)
    for swap_iq in (tuning.swap_iq, not tuning.swap_iq):
        sign = -1 if swap_iq and not is_real else 1
        for centre in dict.fromkeys(
                [tuning.carrier, *(sign * each for each in centres), sign * tuning.carrier]):
            found = _trial(excerpt, replace(tuning, carrier=centre, swap_iq=swap_iq,
                                            receiver_options=wide))
            if not found.sound:
                continue
            carrier = centre + found.carrier_offset * (-1 if swap_iq and is_real else 1)
            carrier = round((carrier + rate / 2) % rate - rate / 2, digits) + 0.0
            if abs(carrier - tuning.carrier) < usual / 2:
                carrier = tuning.carrier
            advice = (f"the carrier is not near {tuning.carrier:g} Hz: give --carrier "
                      f"{carrier:.10g}" if swap_iq == tuning.swap_iq
                      else mirror_advice(tuning, carrier))
            yield advice, replace(tuning, carrier=carrier, swap_iq=swap_iq)


def _other_constellations(tuning: Tuning) -> Iterator[tuple[str, Tuning]]:
    """Smallest first, since a larger one may hold a smaller one's points."""
    given = tuning.waveform.frame.constellation
    level = np.sqrt(np.mean(abs(given) ** 2))
    points = {name: level * constellations.unit_points(name) for name in constellations.NAMES}
    for name in sorted(points, key=lambda name: len(points[name])):
        # A payload on some of the given points comes out right as it is.
        if len(points[name]) > MOST_POINTS or np.all(
                abs(points[name][:, None] - given).min(axis=1) < 1e-3 * level):
            continue
        try:
            yield (f"the payload has another constellation: give the waveform `constellation: "
                   f"{name}`", _reframed(tuning, constellation=points[name]))
        except ValueError:
            continue


def _longer_echoes(tuning: Tuning) -> Iterator[tuple[str, Tuning]]:
    spread = max(tuning.waveform.frame.max_delay_spread, 2)
    for longer in (spread << doublings for doublings in range(1, 6)):
        if longer > min(LONGEST_SPREAD, len(tuning.waveform.frame.known_positions)):
            return
        try:
            yield (f"echoes outlast the waveform's max_delay_spread: give it `max_delay_spread: "
                   f"{longer}`", _reframed(tuning, max_delay_spread=longer))
        except ValueError:
            return


def likely_cause(excerpt: Excerpt, tuning: Tuning) -> str | None:
    """The simplest change that gives plainly better frames, with what to do about it."""
    best, cause = _trial(excerpt, tuning), None
    # Only sharpness speaks for a constellation: noise has a fine SNR in one that is dense enough.
    for trials, is_better in [(_retunings(excerpt, tuning, best.is_found), Outcome.beats),
                              (_other_constellations(tuning), Outcome.is_sharper),
                              (_longer_echoes(tuning), Outcome.beats)]:
        for advice, changed in trials:
            try:
                outcome = _trial(excerpt, changed)
            except ValueError:  # the receiver cannot work with this change
                continue
            if is_better(outcome, best):
                best = outcome
                cause = (f"{advice}.\nThat way, the recording's strongest part gives "
                         f"{outcome.sound} frame(s) at {outcome.snr_db:.1f} dB.")
                if outcome.is_sharp:
                    return cause
    return cause
