# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver beside GNU Radio's LMS and NLMS decision feedback equalizers.

Given PICTURE.png, it draws the curves. Given nothing, it prints error rates over many channels.

The stock equalizers are told where each frame starts, and at each point they get the best of their
lengths and step sizes. The receiver is told nothing, and a frame that it misses counts against it.
"""
from __future__ import annotations

import itertools
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import digital, gr, sparse_eq
from gnuradio.sparse_eq.aliases import ComplexArray, RealArray
from gnuradio.sparse_eq.waveforms.constellations import nearest_index, unit_points
from gnuradio.sparse_eq.plots.curves import plot_curves
from gnuradio.sparse_eq.plots.saving import picture
from gnuradio.sparse_eq.waveforms.pulses import raised_cosine
from gnuradio.sparse_eq.flowgraphs.simulation import (constellation_object, run_chain,
                                                      uniform_profile)
from gnuradio.sparse_eq.studies.summary import Axes, Summary, summarize

from tables import print_markdown

DRAWS = 20
MANY_DRAWS = 300  # rare deep fades decide an error rate under fading
TABLE_SNR = 14
SNRS = [6, 10, 14, 18, 22]
TRAINING_SNR = 20
POINTS = unit_points("qpsk")
LEAD = 200
NLMS_STEPS = [0.01, 0.03, 0.1, 0.3, 1.0]
NAMES = ["sparse_eq", "stock LMS", "stock NLMS"]


@dataclass(frozen=True)
class Condition:
    name: str
    spread: int
    stock_taps: list[tuple[int, int, int]]
    """Feedforward taps, feedback taps, and the tag's distance from the frame's start in samples."""
    shortest_training: int = 32
    echo_ms: float = 0
    doppler_hz: float = 0

    @property
    def sps(self) -> int:
        return 2 if self.echo_ms else 1

    @property
    def trainings(self) -> list[int]:
        return [
            self.shortest_training << doubling for doubling in range(8 if self.spread < 100 else 6)]

    @property
    def usual_training(self) -> int:
        return 4 * self.shortest_training if self.spread > 100 else 256

    def channel(self, rng: np.random.Generator, snr_db: float) -> Any:
        noise, seed = 10 ** (-snr_db / 10), int(rng.integers(2 ** 31))
        if not self.echo_ms:
            taps = sparse_eq.channel_profile(
                "brazil-b", seed=seed) if self.spread > 100 else uniform_profile(rng, 1, 9)
            return sparse_eq.mimo_channel(taps, noise, 1, seed)
        paths = np.zeros(11)
        paths[[0, round(self.echo_ms * 4.8)]] = 0.5 ** 0.5  # 2400 Bd, to the nearest sample
        return sparse_eq.mimo_channel(paths, noise, 2, seed, doppler_spread=self.doppler_hz / 2400,
                                      pulse=raised_cosine(np.arange(-8, 9) / 2, 0.35))


HF_TAPS = [(16, 6, 14), (16, 6, 20), (28, 6, 26)]
CONDITIONS = [Condition("paper's channel", 8, [(12, 8, 11), (24, 8, 23)]),
              Condition("Brazil B", 148, [(24, 110, 4), (80, 142, 4)], 320),
              Condition("F.1487 quiet", 6, HF_TAPS, 32, 0.5, 0.1),
              Condition("F.1487 moderate", 6, HF_TAPS, 32, 1, 0.5),
              Condition("F.1487 disturbed", 6, HF_TAPS, 32, 2, 1)]


def ours(condition: Condition, frame: Any, samples: ComplexArray, count: int) -> ComplexArray:
    tags: list[Any] = []
    soft = run_chain(samples, [sparse_eq.receiver(frame, 1, condition.sps)], seen_tags=tags)[0]
    frames = np.zeros((count, frame.frame_length), np.complex64)
    for tag in tags:
        if str(tag.key) == "sparse_eq_frame":
            start = pmt.to_long(pmt.dict_ref(tag.value, pmt.intern("sample"), pmt.PMT_NIL))
            frames[round((start / condition.sps - LEAD)
                         / frame.frame_length)] = soft[tag.offset:tag.offset + frame.frame_length]
    return frames


def stock(condition: Condition, frame: Any, samples: ComplexArray, count: int, normalized: bool,
          taps: tuple[int, int, int], step: float) -> ComplexArray:
    forward, backward, lag = taps
    points = constellation_object(POINTS)
    algorithm = (digital.adaptive_algorithm_nlms(points, step) if normalized
                 else digital.adaptive_algorithm_lms(points, step / (forward + backward)))
    block = digital.decision_feedback_equalizer(forward, backward, condition.sps, algorithm.base(),
                                                True, frame.training[0].symbols[0].tolist(),
                                                "start")
    first = LEAD * condition.sps + lag
    tags = [
        gr.tag_utils.python_to_tag((first + i * frame.frame_length * condition.sps,
                                    pmt.intern("start"), pmt.PMT_T, pmt.PMT_NIL))
        for i in range(count)]
    soft = run_chain(samples, [block], tags)[0, first // condition.sps:]
    return np.clip(np.nan_to_num(soft[:count * frame.frame_length]), -9, 9).reshape(count, -1)


def trial(condition: Condition, snr_db: float, training: int, payload: int, count: int,
          draw: int, only: int | None = None) -> RealArray:
    """Error rate and output SNR of the payload: ours, then each setting of LMS and of NLMS,
    or `only` one of those settings."""
    rng = np.random.default_rng(draw)
    frame = sparse_eq.FrameFormat(sparse_eq.make_training(training), training + payload,
                                  condition.spread, POINTS)
    channel = condition.channel(rng, snr_db)
    sent = rng.choice(POINTS, (count, frame.frame_length))
    sent[:, :training] = frame.training[0].symbols
    samples = run_chain(np.pad(sent.ravel(), (LEAD, 400))[None], [channel])
    outputs = [ours(condition, frame, samples, count)] + [
        stock(condition, frame, samples, count, *setting)
        for number, setting in enumerate(
            itertools.product([False, True], condition.stock_taps, NLMS_STEPS))
        if only in (None, number)]
    scores = []
    for soft in np.array(outputs)[:, :, training:]:
        wanted = sent[:, training:]
        gain = np.vdot(soft, wanted) / (np.vdot(soft, soft).real + 1e-30)
        scores.append([
            np.mean(POINTS[nearest_index(soft, POINTS)] != wanted),
            -10 * np.log10(np.mean(abs(gain * soft - wanted) ** 2))])
    return np.array(scores)


def sweep(pool: ProcessPoolExecutor, condition: Condition,
          points: list[tuple[float, int, int, int]], score: int) -> Summary:
    chosen = []
    for point in points:
        trials = np.array([
            job.result()[:, score]
            for job in [pool.submit(trial, condition, *point, draw) for draw in range(DRAWS)]])
        groups = [trials[:, :1], *np.split(trials[:, 1:], 2, axis=1)]
        chosen.append([
            group[:, (np.argmax if score else np.argmin)(group.mean(axis=0))] for group in groups])
    return summarize(np.transpose(chosen, (2, 1, 0)))


def error_rates() -> None:
    """The stock equalizer has the setting that did best on the first DRAWS channels."""
    rows: list[list[object]] = [["channel", "ours", "best stock"]]
    for condition in CONDITIONS:
        point = condition, TABLE_SNR, condition.usual_training, 2000, 3
        first = np.array([trial(*point, draw)[:, 0] for draw in range(DRAWS)])
        best = int(np.argmin(first[:, 1:].mean(axis=0)))
        rest = [trial(*point, draw, best)[:, 0] for draw in range(DRAWS, MANY_DRAWS)]
        rates = np.vstack([first[:, [0, 1 + best]], rest]).mean(axis=0)
        rows.append([condition.name, *(f"{rate:.1e}" for rate in rates)])
    print_markdown(rows)


def main(path: Path) -> None:
    series = [(name, "") for name in NAMES]
    rows: list[list[object]] = [[
        "channel", "points behind", "best stock output SNR, dB", "from training of",
        "ours matches it from"]]
    with ProcessPoolExecutor() as pool, picture(
            path, f"QPSK, {DRAWS} channels a point, 95% intervals", (14, 6)) as figure:
        for condition, (top, bottom) in zip(CONDITIONS, figure.subplots(2, len(CONDITIONS)).T):
            errors = sweep(pool, condition,
                           [(snr, condition.usual_training, 2000, 3) for snr in SNRS], 0)
            quality = sweep(pool, condition, [(TRAINING_SNR, length, 500, 1)
                                              for length in condition.trainings], 1)
            plot_curves(top, Axes("", "input SNR, dB", "symbol error rate", SNRS, series, True),
                        errors)
            plot_curves(
                bottom,
                Axes("", "training symbols", f"output SNR at {TRAINING_SNR} dB",
                     condition.trainings, series), quality)
            top.set(title=condition.name, ylim=(1e-5, 1))
            bottom.set_xscale("log")
            bottom.set_xticks(condition.trainings[::2], condition.trainings[::2])
            bottom.minorticks_off()

            best = quality.mean[1:].max(axis=0)
            behind = np.sum(errors.mean[0] > errors.mean[1:].min(axis=0)) + np.sum(
                quality.mean[0] < best)
            enough = [
                length for length, snr in zip(condition.trainings, quality.mean[0])
                if snr >= best.max()]
            rows.append([
                condition.name, f"{behind} of {len(SNRS) + len(best)}", f"{best.max():.1f}",
                condition.trainings[best.argmax()], enough[0] if enough else "never"])
        figure.axes[0].legend()
    print_markdown(rows)


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) > 1 else error_rates()
