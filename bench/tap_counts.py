# SPDX-License-Identifier: GPL-3.0-or-later
"""The tap counts of docs/designs.md. Needs the folder of real data in SPARSE_EQ_TEST_DATA."""
from __future__ import annotations

import itertools
import os
import sys
from pathlib import Path
from typing import Any, Iterator

import numpy as np
from gnuradio import sparse_eq
from gnuradio.sparse_eq.waveforms.profiles import PROFILES
from gnuradio.sparse_eq.flowgraphs.simulation import uniform_profile
from gnuradio.sparse_eq.studies.error_rates import symbol_error_rates

from tables import print_markdown

sys.path.append(str(Path(__file__).resolve().parents[1] / "python" / "sparse_eq" / "qa"))
import reference  # noqa: E402

NOISE = 0.01
Rows = Iterator[list[Any]]


def named_channels() -> Iterator[tuple[str, Any]]:
    for name in PROFILES:
        yield name, sparse_eq.channel_profile(name)
    for ports in (2, 4):
        yield f"60 GHz {ports}x{ports}", reference.indoor_channel(
            Path(os.environ["SPARSE_EQ_TEST_DATA"]) / "indoor-60ghz-4x4.mat", ports)


def methods() -> Rows:
    yield [
        "channel", "span", "dense", "significant taps", "paper", "auto", "auto / backward greedy"]
    for name, channel in named_channels():
        length = channel.shape[2]
        num_taps = 256 if len(channel) > 1 else 3 * length
        for feedback_span in (0, length - 1):
            auto = sparse_eq.design(channel, NOISE, num_taps, feedback_span)
            others = [
                sparse_eq.design(channel, NOISE, num_taps, feedback_span, loss, delay=auto.delay,
                                 method=method)
                for method, loss in [("auto", 0), ("significant_taps", 0.25), ("paper", 0.25)]]
            problem = reference.Problem.of(auto, channel, NOISE)
            greedy = sum(problem.backward_greedy_taps(t, 0.25) for t in range(len(channel)))
            yield [
                name, f"{num_taps} + {feedback_span}",
                *(f"{each.active_taps.mean():.0f} ({each.loss_db.max():.2f})"
                  for each in [*others, auto]), f"{auto.active_taps.sum() / greedy:.3f}"]


def against_backward_greedy(rng: np.random.Generator) -> Rows:
    yield ["link", "SNR, dB", "auto", "backward greedy", "ratio", "worst channel"]
    for sps, snrs in [(1, (10, 20, 30)), (2, (45, ))]:
        for ports, feedback_span, snr_db in itertools.product((1, 2), (0, 8), snrs):
            counts, noise = [], 10 ** (-snr_db / 10)
            for _ in range(100):
                channel = (uniform_profile(rng, ports, 9) if sps == 1
                           else reference.band_limited_channel(rng, ports))
                auto = sparse_eq.design(channel, noise, 80 * sps, feedback_span, sps=sps)
                problem = reference.Problem.of(auto, channel, noise)
                counts.append([
                    auto.active_taps.mean(),
                    np.mean([problem.backward_greedy_taps(t, 0.25) for t in range(ports)])])
            ours, theirs = np.transpose(counts)
            yield [
                f"{ports}x{ports} {'DFE' if feedback_span else 'linear'}{', 2 sps' * (sps == 2)}",
                snr_db, f"{ours.mean():.1f}", f"{theirs.mean():.1f}",
                f"{ours.sum() / theirs.sum():.3f}", f"{max(ours / theirs):.3f}"]


def against_exhaustive(rng: np.random.Generator) -> Rows:
    yield ["span", "auto", "optimum", "channels at the optimum", "largest excess"]
    for num_taps, feedback_span in [(12, 0), (20, 0), (8, 4), (16, 4)]:
        counts = []
        for _ in range(100):
            channel = uniform_profile(rng, 1, 5)
            auto = sparse_eq.design(channel, NOISE, num_taps, feedback_span)
            counts.append([
                auto.active_taps[0],
                reference.Problem.of(auto, channel, NOISE).fewest_taps(
                    0, 0.25, auto.active_taps[0])])
        ours, best = np.transpose(counts)
        yield [
            f"{num_taps} + {feedback_span}", f"{ours.mean():.2f}", f"{best.mean():.2f}",
            f"{np.mean(ours == best):.0%}",
            max(ours - best)]


def against_two_stages(rng: np.random.Generator) -> Rows:
    yield [
        "design", "feedforward", "feedback", "in all", "output SNR, dB", "16-QAM symbol error rate"]
    trials = []
    for _ in range(1000):
        channel = uniform_profile(rng, 1, 9)
        paper = sparse_eq.design(channel, NOISE, 80, 8, max_feedback_taps=4, method="paper")
        designs = [paper] + [
            sparse_eq.design(channel, NOISE, 80, 8, paper.loss_db, max_feedback_taps=budget,
                             delay=paper.delay) for budget in (None, 4)]
        rates = symbol_error_rates(rng, channel, [(each, NOISE) for each in designs], 4000)
        trials.append([[
            np.count_nonzero(each.feedforward),
            np.count_nonzero(each.feedback), each.active_taps[0], -10 * np.log10(each.mse[0]), rate]
                       for each, rate in zip(designs, rates)])
    for name, means in zip(["paper, N_b = 4", "auto", "auto, at most 4 feedback taps"],
                           np.mean(trials, axis=0)):
        yield [name, *(f"{mean:.1f}" for mean in means[:3]), f"{means[3]:.2f}", f"{means[4]:.3f}"]


if __name__ == "__main__":
    for number, table in enumerate([
            against_backward_greedy, against_exhaustive, against_two_stages]):
        print_markdown(list(table(np.random.default_rng(number))))
    print_markdown(list(methods()))
