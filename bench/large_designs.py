# SPDX-License-Identifier: GPL-3.0-or-later
"""Designs of thousands of taps: their time, and their tap count beside the full pursuit's."""
from __future__ import annotations

import os
import time
from pathlib import Path
from typing import Any, Iterator

import numpy as np
from gnuradio import sparse_eq
from gnuradio.sparse_eq.aliases import ComplexArray
from gnuradio.sparse_eq.flowgraphs.simulation import gaussian
from gnuradio.sparse_eq.waveforms.pulses import raised_cosine
from scipy.linalg import convolution_matrix

from tables import print_markdown

SNR = 100.0
MOST_FOR_PURSUIT = 4096


def cases() -> Iterator[tuple[str, ComplexArray, dict[str, Any]]]:
    rng = np.random.default_rng(0)
    yield "500 taps", gaussian(rng, 1, 1, 500), {"num_taps": 2100}
    shaped = np.convolve(gaussian(rng, 500), raised_cosine(np.arange(-16, 17) / 2, 0.25))
    yield "500 taps, band-limited, 2 sps", shaped[None, None], {"num_taps": 3200, "sps": 2}
    longest = gaussian(rng, 1, 1, 16384)
    yield "16384 taps", longest, {"num_taps": 16384}
    yield "16384 taps", longest, {"num_taps": 16384, "feedback_span": 4096}
    if folder := os.environ.get("SPARSE_EQ_TEST_DATA"):
        measured = sparse_eq.load_channel(Path(folder) / "indoor-60ghz-4x4.mat")
        yield "60 GHz 4x4, all 1001 taps", measured, {"num_taps": 4004}


def by_pursuit(channel: ComplexArray, noise: float, design: sparse_eq.Design) -> int:
    """sparse_wiener always runs the pursuit, here on the same linear SISO problem."""
    span = design.feedforward.shape[2]
    mixing = convolution_matrix(channel[0, 0], span).T[:, ::design.sps]
    correlation = mixing @ mixing.conj().T + noise * np.eye(span)
    return sparse_eq.sparse_wiener(correlation, mixing[:, design.delay]).active_taps


def main() -> None:
    rows: list[list[object]] = [["channel", "span", "active taps", "of", "seconds", "the pursuit"]]
    for name, channel, options in cases():
        n_rx, n_tx, _ = channel.shape
        noise = float(np.sum(abs(channel) ** 2)) / n_rx / options.get("sps", 1) / SNR
        began = time.process_time()
        design = sparse_eq.design(channel, noise, **options)
        seconds = time.process_time() - began
        span, feedback = options["num_taps"], options.get("feedback_span", 0)
        rows.append([name, f"{span} + {feedback}", f"{design.active_taps.mean():.0f}",
                     n_rx * span + n_tx * feedback, f"{seconds:.1f}",
                     by_pursuit(channel, noise, design) if n_rx * span <= MOST_FOR_PURSUIT else ""])
    print_markdown(rows)


if __name__ == "__main__":
    main()
