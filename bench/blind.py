# SPDX-License-Identifier: GPL-3.0-or-later
"""The blind equalizer beside the trained receiver, and beside GNU Radio's blind chain.

    blind.py [trained] [stock] [speed] [idle] [--channels N]

All are given the same samples, and scored against the symbols that were sent.
"""
from __future__ import annotations

import argparse
import time
from dataclasses import dataclass
from typing import Any, Callable, Sequence

import numpy as np
from gnuradio import blocks, digital, gr, sparse_eq
from gnuradio.sparse_eq.aliases import ComplexArray, RealArray
from gnuradio.sparse_eq.flowgraphs.simulation import (constellation_object, gaussian, run_chain,
                                                      uniform_profile)
from gnuradio.sparse_eq.waveforms.constellations import unit_points
from gnuradio.sparse_eq.waveforms.pulses import raised_cosine, root_raised_cosine
from scipy.signal import correlate, fftconvolve

from tables import print_markdown

TAPS, ROLLOFF = 10, 0.35
TRAINING, FRAME = 256, 2048
SCORED = 6000
CMA_STEPS = [3e-4, 1e-3, 3e-3, 1e-2, 3e-2]
CMA_FILTERS = [(15, False), (31, True)]
"""Taps, and whether they start from the middle one: the tutorial's, and a better one."""
TIMING_BANDWIDTH, COSTAS_BANDWIDTH = 0.002, 0.02
"""The tutorial's 0.0628 slips symbols and cycles on these channels."""


@dataclass(frozen=True)
class Condition:
    constellation: str
    snr_db: float
    settled: int
    """The symbol from which the outputs are scored."""
    ports: int = 1
    doppler_spread: float = 0

    def __str__(self) -> str:
        return (f"{self.constellation.upper()}, {self.snr_db} dB" + ", 2x2" * (self.ports > 1)
                + f", Doppler spread {self.doppler_spread:g}" * (self.doppler_spread > 0))


CONDITIONS = [Condition("qpsk", 20, 3000), Condition("16qam", 28, 8000),
              Condition("64qam", 34, 8000), Condition("qpsk", 20, 3000, 2),
              Condition("16qam", 28, 8000, 2), Condition("qpsk", 20, 3000, 1, 4e-5),
              Condition("qpsk", 20, 3000, 1, 2e-4), Condition("16qam", 28, 8000, 1, 4e-5)]


def received(rng: np.random.Generator, condition: Condition, sent: ComplexArray) -> ComplexArray:
    """Root-raised-cosine pulses at 2 samples a symbol, echoes, offsets, noise, matched filter."""
    pulse = root_raised_cosine(np.arange(-16, 17) / 2, ROLLOFF) / 2 ** 0.5
    taps = uniform_profile(rng, condition.ports, TAPS)
    # Scaled so that a symbol arrives with unit energy, which makes the SNR Es/N0.
    shaped = fftconvolve(taps, pulse[None, None], axes=2)
    channel = sparse_eq.mimo_channel(
        taps / np.linalg.norm(shaped, axis=2, keepdims=True), 10 ** (-condition.snr_db / 10), 2,
        int(rng.integers(2 ** 31)), carrier_offset=rng.uniform(-0.01, 0.01),
        clock_offset_ppm=rng.uniform(-50, 50), doppler_spread=condition.doppler_spread, pulse=pulse)
    samples = run_chain(np.pad(sent, [(0, 0), (0, 200)]), [channel])
    return np.asarray(fftconvolve(samples, pulse[None], axes=1), np.complex64)


def aligned(soft: ComplexArray, sent: ComplexArray, first: int = 0) -> tuple[int, ComplexArray]:
    """The stream that an output carries, and its squared errors, with one delay and one gain.

    Those are fitted from symbol `first` on. A symbol that is missing counts as an error of 1.
    """
    if not soft.size:
        return -1, np.ones(sent.shape[1], complex)
    soft = np.nan_to_num(soft)
    match = abs(np.array([correlate(row[first:], soft) for row in sent]))
    stream, peak = np.unravel_index(match.argmax(), match.shape)
    placed = np.pad(soft, sent.shape[1])[sent.shape[1] + len(soft) - 1 - int(peak) - first:]
    placed = placed[:sent.shape[1]]
    gain = np.vdot(placed[first:], sent[stream, first:]) / np.vdot(placed[first:], placed[first:])
    return int(stream), abs(gain * placed - sent[stream]) ** 2


def snr_db(errors: ComplexArray) -> float:
    return float(-10 * np.log10(np.mean(errors.real)))


def blind(condition: Condition) -> Any:
    return sparse_eq.blind_equalizer(constellation_object(unit_points(condition.constellation)),
                                     condition.ports, condition.ports)


def beside_trained(condition: Condition, draw: int) -> tuple[float, float, bool]:
    """The worse stream's SNR, blind and trained, and whether two outputs carry one stream."""
    rng = np.random.default_rng([1, draw])
    points, end = unit_points(condition.constellation), condition.settled + SCORED
    frames = rng.choice(points, (condition.ports, end // FRAME + 1, FRAME))
    frames[:, :, :TRAINING] = frames[:, :1, :TRAINING]
    sent = frames.reshape(condition.ports, -1)
    samples = received(rng, condition, sent)
    frame = sparse_eq.FrameFormat(sent[:, :TRAINING], FRAME, 8, points)
    scored = [k for k in range(condition.settled, end) if k % FRAME >= TRAINING]
    scores, streams = [], []
    for block in sparse_eq.receiver(frame, condition.ports, 2), blind(condition):
        found = [aligned(soft, sent[:, :end], condition.settled)
                 for soft in run_chain(samples, [block])]
        scores.append(min(snr_db(errors[scored]) for _, errors in found))
        streams = [stream for stream, _ in found if stream >= 0]
    return scores[1], scores[0], len(set(streams)) < len(streams)


def trained(channels: int) -> None:
    rows: list[list[object]] = [["link", "from symbol", "within 1 dB", "median SNR, blind",
                                 "trained", "outputs on one stream"]]
    for condition in CONDITIONS:
        draws = channels if condition in CONDITIONS[:2] else -(-2 * channels // 5)
        ours, theirs, same = np.transpose([beside_trained(condition, draw)
                                           for draw in range(draws)])
        rows.append([condition, condition.settled, f"{np.sum(ours > theirs - 1)} of {draws}",
                     f"{np.median(ours):.1f} dB", f"{np.median(theirs):.1f} dB",
                     int(same.sum()) if condition.ports > 1 else ""])
    print_markdown(rows)


def stock_chain(step: float, taps: int, centred: bool) -> list[Any]:
    """For samples of unit power."""
    points = constellation_object(unit_points("qpsk"))
    cma = digital.linear_equalizer(taps, 2, digital.adaptive_algorithm_cma(points, step, 1).base())
    if centred:
        cma.set_taps(np.eye(taps, dtype=complex)[taps // 2].tolist())
    return [digital.symbol_sync_cc(digital.TED_GARDNER, 2, TIMING_BANDWIDTH, 1, 1, 0.01, 2, points),
            cma, digital.costas_loop_cc(COSTAS_BANDWIDTH, 4)]


def settles_at(errors: ComplexArray) -> int:
    """The end of the first 100 symbols from which on 1000 are within 3 dB of the final error."""
    final = np.mean(errors[-SCORED:].real)
    pieces = errors.real[:len(errors) // 100 * 100].reshape(-1, 100).mean(axis=1) < 2 * final
    held = np.flatnonzero(np.convolve(pieces, np.ones(10), "valid") >= 9)
    held = held[pieces[held]]
    return int(100 * (held[0] + 1)) if held.size and final < 0.2 else len(errors)


def symbols_to_lock(condition: Condition, samples: ComplexArray) -> int:
    """The fewest symbols of input, of a few lengths tried, that give any output."""
    for count in (270, 400, 600, 1100, 2200, 4400, 8800):
        if run_chain(samples[:, :2 * count], [blind(condition)]).size:
            return count
    return len(samples[0]) // 2


def stock(channels: int) -> None:
    condition, length = CONDITIONS[0], 40000
    results = []
    for draw in range(channels):
        rng = np.random.default_rng([2, draw])
        sent = rng.choice(unit_points("qpsk"), (1, length + 500))
        samples = received(rng, condition, sent)
        samples /= samples.std()
        chains = [[blind(condition)]] + [
            stock_chain(step, *taps) for step in CMA_STEPS for taps in CMA_FILTERS]
        errors = [aligned(run_chain(samples, chain)[0], sent[:, :length], length - SCORED)[1]
                  for chain in chains]
        ours, *theirs = [(snr_db(each[-SCORED:]), settles_at(each)) for each in errors]
        results.append([*ours, symbols_to_lock(condition, samples), *max(theirs),
                        min(settled for _, settled in theirs)])
    snr, settled, needed, stock_snr, stock_settled, soonest = np.transpose(results)
    print_markdown([
        ["", "blind equalizer", "stock chain"],
        ["final SNR, median", f"{np.median(snr):.1f} dB", f"{np.median(stock_snr):.1f} dB"],
        ["channels on which it is ahead", np.sum(snr > stock_snr), np.sum(snr <= stock_snr)],
        ["least lead", f"{np.min(snr - stock_snr):.1f} dB", ""],
        ["output settled by symbol, median", f"{np.median(settled):.0f}",
         f"{np.median(stock_settled):.0f}"],
        ["the same, at the setting that settles soonest", "", f"{np.median(soonest):.0f}"],
        ["symbols of input that a lock needs, median", f"{np.median(needed):.0f}", ""]])


def rate(samples: ComplexArray, chain: Callable[[], Sequence[Any]]) -> float:
    """Msymbol/s of processor time over all threads, the best of three runs."""
    seconds = []
    for _ in range(3):
        flowgraph = gr.top_block()
        flowgraph.connect(blocks.vector_source_c(samples[0].tolist()), *chain(),
                          blocks.null_sink(gr.sizeof_gr_complex))
        start = time.process_time()
        flowgraph.run()
        seconds.append(time.process_time() - start)
    return len(samples[0]) / 2e6 / min(seconds)


def speed(channels: int) -> None:
    condition = CONDITIONS[0]
    rates = []
    for draw in range(min(channels, 5)):
        rng = np.random.default_rng([3, draw])
        samples = received(rng, condition, rng.choice(unit_points("qpsk"), (1, 1_000_000)))
        samples /= samples.std()
        rates.append([rate(samples, lambda: [blind(condition)]),
                      rate(samples, lambda: stock_chain(1e-3, *CMA_FILTERS[0]))])
    ours, theirs = np.transpose(rates)
    ratios: RealArray = ours / theirs
    print_markdown([["blind equalizer, Msymbol/s", "stock chain", "ratio, median", "least"],
                    [f"{np.median(ours):.1f}", f"{np.median(theirs):.2f}",
                     f"{np.median(ratios):.1f}", f"{ratios.min():.1f}"]])


def idle(_: int) -> None:
    rng, count = np.random.default_rng(4), 1_000_000
    carriers = np.pad(rng.choice(unit_points("qpsk"), (count // 64, 64)), [(0, 0), (0, 64)])
    wrong = np.zeros(2 * count, complex)
    wrong[::2] = rng.choice(unit_points("16qam"), count)
    inputs = {"silence": np.zeros(2 * count), "noise": gaussian(rng, 2 * count),
              "a tone": np.exp(0.3j * np.arange(2 * count)) + 0.1 * gaussian(rng, 2 * count),
              "OFDM": np.fft.ifft(carriers).ravel(),
              "16-QAM": fftconvolve(wrong, raised_cosine(np.arange(-16, 17) / 2, ROLLOFF))}
    print_markdown([["input, with QPSK expected", "Msymbol/s"]] + [
        [name, f"{rate(samples[None].astype(complex), lambda: [blind(CONDITIONS[0])]):.1f}"]
        for name, samples in inputs.items()])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (trained, stock, speed, idle)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    parser.add_argument("--channels", type=int, default=100)
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        parts[name](arguments.channels)
