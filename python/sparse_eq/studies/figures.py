# SPDX-License-Identifier: GPL-3.0-or-later
"""The eight figures of Al-Abbasi, Hamila, Bajwa and Al-Dhahir, as one trial for each channel.

Unless a trial says otherwise: 9 taps on each link, a span of 80, and the paper's delay rules.
"""
from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Callable, Sequence

import numpy as np

from .._native import Design, _design_each, feedback_coherence, feedforward_coherence
from ..aliases import ComplexArray, RealArray
from ..flowgraphs.simulation import uniform_profile
from .error_rates import symbol_error_rates
from .summary import Axes

MEMORY, SPAN = 8, 80
SPANS = [10, 16, 24, 32, 48, 64, 80, 120, 160]
SHORT_SPANS = [10, 20, 30, 40, 60, 80]
COHERENCE_SNRS = [-10, 0, 10, 20, 40]
LINEAR_SNRS = [10, 15, 20, 25, 30]
FEEDBACK_SNRS = [14, 17, 20, 23, 26]
LOSSES = [0.05, 0.1, 0.25, 0.5, 1]
FEEDBACK_COUNTS = [2, 4, 6, 8]
SPARSE_FEEDBACK_COUNTS = [1, 2, 4, 6, 8, 10]

Rng = np.random.Generator
Settings = dict[str, Any]


@dataclass(frozen=True)
class Figure:
    axes: Axes
    trial: Callable[[Rng], RealArray]
    """[series, x] for one random channel."""


def _paper(feedforward: str = "circulant", feedback: str = "circulant", **more: Any) -> Settings:
    return {
        "method": "paper", "feedforward_dictionary": feedforward, "feedback_dictionary": feedback,
        **more}


DENSE: Settings = {"max_loss_db": 0.0}
SIGNIFICANT: Settings = {"method": "significant_taps"}
LINEAR_METHODS: dict[str, Settings] = {
    "Cholesky": _paper("cholesky"), "eigen": _paper("eigen"), "circulant": _paper(),
    "R_yy": _paper("correlation"), "significant taps": SIGNIFICANT, "auto": {}}
FEEDBACK_METHODS: dict[str, Settings] = {
    "dense": DENSE, "Cholesky, Cholesky": _paper("cholesky", "cholesky"),
    "circulant, circulant": _paper(), "circulant, R_yy": _paper("correlation"), "auto": {}}
CIRCULANT_FORMS: dict[str, Settings] = {
    "optimum": DENSE, "circulant weights": _paper(literal=True, **DENSE)}
COHERENCE_DICTIONARIES = {"Cholesky": "cholesky", "eigen": "eigen", "circulant": "circulant",
                          "R_yy": "correlation", "circulant R_yy": "circulant_correlation"}


def _variance(snr_db: float) -> float:
    return float(10 ** (-snr_db / 10))


def _designs(channel: ComplexArray, snr_db: float, span: int, feedback_span: int,
             settings: Sequence[Settings]) -> list[Design]:
    delay = span - 1 if feedback_span else (span + channel.shape[2] - 1) // 2
    return _design_each(channel, _variance(snr_db), span, feedback_span, delay, 1, settings)


def _snr_db(result: Design) -> float:
    return float(-10 * np.log10(result.mse[0]))


def circulant_accuracy(rng: Rng) -> RealArray:
    channel = uniform_profile(rng, 1, MEMORY + 1)
    return np.array([[
        _snr_db(result) for feedback_span in (0, MEMORY)
        for result in _designs(channel, 30, span, feedback_span, [*CIRCULANT_FORMS.values()])]
                     for span in SPANS]).T


def feedback_coherences(rng: Rng) -> RealArray:
    channel = uniform_profile(rng, 1, MEMORY + 1)
    return np.array([[
        feedback_coherence(channel, _variance(snr), SPAN, MEMORY, name) for snr in COHERENCE_SNRS]
                     for name in ("cholesky", "eigen", "circulant")])


def feedforward_coherences(rng: Rng) -> RealArray:
    channel = uniform_profile(rng, 2, MEMORY + 1)
    return np.array([[
        feedforward_coherence(channel, _variance(snr), SPAN, name) for snr in COHERENCE_SNRS]
                     for name in COHERENCE_DICTIONARIES.values()])


def linear_taps(rng: Rng) -> RealArray:
    channel = uniform_profile(rng, 2, MEMORY + 1)
    settings = [{**method, "max_loss_db": loss} for method in LINEAR_METHODS.values()
                for loss in LOSSES]
    return np.array([
        100 * result.active_taps.mean() / (2 * SPAN) for snr in (10, 30)
        for result in _designs(channel, snr, SPAN, 0, settings)]).reshape(-1, len(LOSSES))


def _error_rates(rng: Rng, channel: ComplexArray, snrs: Sequence[float], span: int,
                 feedback_span: int, settings: Sequence[Settings]) -> RealArray:
    cases = [(result, _variance(snr)) for snr in snrs
             for result in _designs(channel, snr, span, feedback_span, settings)]
    return symbol_error_rates(rng, channel, cases, 500).reshape(len(snrs), -1).T


def linear_error_rates(rng: Rng) -> RealArray:
    """6 taps on each link, a span of 40, and 35% of the taps."""
    settings = [DENSE] + [{**method, **DENSE, "max_taps": 28} for method in LINEAR_METHODS.values()]
    return _error_rates(rng, uniform_profile(rng, 2, 6), LINEAR_SNRS, 40, 0, settings)


def feedforward_taps(rng: Rng) -> RealArray:
    settings = [
        _paper(max_feedback_taps=count, max_loss_db=loss) for count in FEEDBACK_COUNTS
        for loss in LOSSES]
    results = _designs(uniform_profile(rng, 1, MEMORY + 1), 20, SPAN, MEMORY, settings)
    return np.array([100 * np.count_nonzero(result.feedforward) / SPAN
                     for result in results]).reshape(-1, len(LOSSES))


def sparse_feedback(rng: Rng) -> RealArray:
    channel = uniform_profile(rng, 1, MEMORY + 1)
    settings = [{**method, **DENSE, "max_feedback_taps": count}
                for method in (_paper(), SIGNIFICANT) for count in SPARSE_FEEDBACK_COUNTS]
    return np.array([[_snr_db(result) for result in _designs(channel, 30, span, 10, settings)]
                     for span in SHORT_SPANS]).T


def feedback_error_rates(rng: Rng) -> RealArray:
    """N_b counts matrix taps here, so each stream of the 2x2 link has twice as many."""
    return np.vstack([
        _error_rates(rng, uniform_profile(rng, ports, MEMORY + 1), FEEDBACK_SNRS, SPAN, MEMORY,
                     [{**method, "max_feedback_taps": MEMORY * ports}
                      for method in FEEDBACK_METHODS.values()]) for ports in (1, 2)])


def _series(names: Any, *groups: str) -> list[tuple[str, str]]:
    return [(name, group) for group in groups or [""] for name in names]


def _counted(counts: Sequence[int]) -> list[str]:
    return [f"N_b = {count}" for count in counts]


_SNR, _SPAN, _LOSS = "input SNR, dB", "feedforward span", "loss limit, dB"
FIGURES = {
    1: Figure(Axes("the circulant approximation, SISO, 30 dB", _SPAN, "output SNR, dB", SPANS,
                   _series(CIRCULANT_FORMS, "linear", "DFE")), circulant_accuracy),
    2: Figure(Axes("coherence of the feedback dictionaries, SISO", _SNR, "worst-case coherence",
                   COHERENCE_SNRS, _series(["Cholesky", "eigen", "circulant"])),
              feedback_coherences),
    3: Figure(Axes("coherence of the feedforward dictionaries, 2x2", _SNR, "worst-case coherence",
                   COHERENCE_SNRS, _series(COHERENCE_DICTIONARIES)), feedforward_coherences),
    4: Figure(Axes("active taps of a 2x2 linear equalizer", _LOSS, "active taps, %", LOSSES,
                   _series(LINEAR_METHODS, "10 dB", "30 dB")), linear_taps),
    5: Figure(Axes("2x2 linear equalizers with 35% of their taps, 16-QAM", _SNR,
                   "symbol error rate", LINEAR_SNRS, _series(["dense", *LINEAR_METHODS]), True),
              linear_error_rates),
    6: Figure(Axes("active feedforward taps of a SISO DFE, 20 dB", _LOSS,
                   "active feedforward taps, %", LOSSES, _series(_counted(FEEDBACK_COUNTS))),
              feedforward_taps),
    7: Figure(Axes("sparse feedback, SISO, 30 dB", _SPAN, "output SNR, dB", SHORT_SPANS,
                   _series(_counted(SPARSE_FEEDBACK_COUNTS), "circulant", "significant taps")),
              sparse_feedback),
    8: Figure(Axes("DFEs with N_b = 8 and 0.25 dB of loss, 16-QAM", _SNR, "symbol error rate",
                   FEEDBACK_SNRS, _series(FEEDBACK_METHODS, "SISO", "2x2"), True),
              feedback_error_rates),
}
