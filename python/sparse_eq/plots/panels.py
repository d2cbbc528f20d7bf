# SPDX-License-Identifier: GPL-3.0-or-later
"""Panels that several pictures share."""
from __future__ import annotations

from typing import Any

import numpy as np

from .._native import Design
from ..aliases import ComplexArray


def _stems(axes: Any, places: Any, taps: ComplexArray, colour: str, label: str) -> None:
    active = taps != 0
    axes.vlines(places[active], 0, abs(taps[active]), colour, linewidth=0.8)
    axes.plot(places[active], abs(taps[active]), ".", color=colour, markersize=4, label=label)


def draw_channel(axes: Any, channel: ComplexArray) -> None:
    n_rx, n_tx, length = channel.shape
    for number, (r, t) in enumerate(np.ndindex(n_rx, n_tx)):
        _stems(axes,
               np.arange(length) + 0.6 * number / (n_rx * n_tx), channel[r, t], f"C{number % 10}",
               f"stream {t} to antenna {r}")
    axes.set(title="channel", xlabel="delay, samples", ylabel="magnitude", ylim=(0, None))
    if 1 < n_rx * n_tx <= 4:
        axes.legend()


def draw_taps(axes: Any, design: Design, name: str = "taps", stream: int = 0) -> None:
    """One stream's filters, on one time axis. Each filter is scaled to its own largest tap."""
    feedforward, feedback = design.feedforward[stream], design.feedback[stream]
    before = np.arange(feedforward.shape[1]) / design.sps - design.delay
    filters = [("feedforward", "C0", before, feedforward),
               ("feedback", "C3", 1.4 + np.arange(feedback.shape[1]), feedback)]
    for label, colour, places, taps in filters:
        if taps.any():
            _stems(axes, np.tile(places, len(taps)), taps.ravel() / abs(taps).max(), colour,
                   f"{label}: {np.count_nonzero(taps)} of {taps.size}")
    axes.set(title=name + (f", stream {stream}" if len(design.mse) > 1 else ""), ylim=(0, 1.05),
             xlabel="delay from the cursor, symbols", ylabel="relative magnitude",
             xlim=(before[0] - 1, max(before[-1], feedback.shape[1]) + 2))
    if design.active_taps[stream]:
        axes.legend(loc="upper left")


def draw_constellation(axes: Any, symbols: ComplexArray, title: str) -> None:
    shown = symbols.ravel()[::max(1, symbols.size // 8000)]
    axes.plot(shown.real, shown.imag, ".", markersize=1.5, alpha=0.4, rasterized=True)
    axes.set(title=title, xlabel="I", ylabel="Q", xlim=(-1.9, 1.9), ylim=(-1.9, 1.9),
             aspect="equal")
