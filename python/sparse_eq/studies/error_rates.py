# SPDX-License-Identifier: GPL-3.0-or-later
"""Symbol error rates of designs in the real equalizer block, with its own decisions fed back."""
from __future__ import annotations

from typing import Any, Sequence

import numpy as np
import pmt
from gnuradio import gr

from .._native import Design, decision_feedback_equalizer, design_to_pmt
from ..aliases import ComplexArray, RealArray
from ..waveforms.constellations import nearest_index, unit_points
from ..flowgraphs.simulation import constellation_object, gaussian, run_chain

KNOWN = 16
"""Symbols that open each stretch, so that no burst of errors carries over from the one before."""


def _tag(offset: int, key: str, value: Any) -> Any:
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_NIL))


def symbol_error_rates(rng: np.random.Generator, channel: ComplexArray,
                       cases: Sequence[tuple[Design, float]], symbols: int = 1000) -> RealArray:
    """For each design and noise variance, on the same 16-QAM symbols and the same noise."""
    n_rx, n_tx, _ = channel.shape
    points = unit_points("16qam")
    length = KNOWN + symbols + max(design.delay for design, _ in cases)
    sent = rng.integers(len(points), size=(n_tx, length))
    # The symbols repeat from one stretch to the next, so the convolution is circular.
    clean = np.fft.ifft(
        np.einsum("rtf,tf->rf", np.fft.fft(channel, length), np.fft.fft(points[sent])))
    noise = gaussian(rng, n_rx, length)
    frame = pmt.to_pmt({
        "known_positions": np.arange(KNOWN, dtype=np.int32), "follows": True, "slip": 0,
        "known_symbols": points[sent[:, :KNOWN]].T.ravel().astype(np.complex64)})
    tags = [
        _tag(number * length, key, value) for number, (design, _) in enumerate(cases, 1)
        for key, value in [("sparse_eq_frame", frame), ("sparse_eq_taps", design_to_pmt(design))]]
    samples = np.hstack([clean, *(clean + np.sqrt(variance) * noise for _, variance in cases)])
    equalizer = decision_feedback_equalizer(constellation_object(points), n_rx, n_tx,
                                            phase_bandwidth=0)
    soft = run_chain(samples, [equalizer], tags).reshape(n_tx, -1, length)[:, 1:]

    counted = slice(KNOWN, KNOWN + symbols)
    wrong = nearest_index(soft[:, :, counted], points) != sent[:, None, counted]
    rates: RealArray = wrong.mean(axis=(0, 2))
    return rates
