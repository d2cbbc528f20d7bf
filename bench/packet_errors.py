# SPDX-License-Identifier: GPL-3.0-or-later
"""Packet error rate against Es/N0: ours, GNU Radio's examples, liquid-dsp's and the ideal DFE.

Each packet meets a new draw of the channel, at a new timing and carrier. The ultrasound channels
are read from the folder that SPARSE_EQ_TEST_DATA names.
"""
from __future__ import annotations

import argparse
import json
import os
from functools import cache
from pathlib import Path
from typing import Callable

import numpy as np
from gnuradio.sparse_eq.aliases import ComplexArray, RealArray
from gnuradio.sparse_eq.flowgraphs.simulation import gaussian, uniform_profile
from gnuradio.sparse_eq.waveforms.profiles import PROFILES
from scipy import io, signal

from packet_links import BYTES, CODED_BITS, Flexframe, Link, Ours, Stock, decoded
from tables import print_markdown

Rng = np.random.Generator
Curve = list[tuple[float, int, int]]
"""Es/N0 in dB, packets lost, and packets sent."""

BATCH = 100
ENOUGH_LOST = 20
SNRS_DB = [*range(2, 11), 12, 15, 20, 30]
MOST_CARRIER = 2e-3  # turns a symbol
GAP = 600  # samples
FREQUENCIES = np.fft.fftfreq(512, 0.5)  # over the symbol rate
PULSE_POWER = np.cos(np.pi / 2 * np.clip((abs(FREQUENCIES) - 0.325) / 0.35, 0, 1)) ** 2


def _paths(delays: RealArray, gains: ComplexArray) -> ComplexArray:
    response: ComplexArray = np.exp(-2j * np.pi * FREQUENCIES[:, None] * delays) @ gains
    return response


def _vehicular_a(rng: Rng) -> ComplexArray:
    profile = PROFILES["itu-vehicular-a"]
    gains = 10 ** (np.array(profile.powers_db) / 20) * gaussian(rng, len(profile.powers_db))
    return _paths(np.array(profile.delays_us) * 1e-6 * profile.symbol_rate, gains)


@cache
def _ultrasound(name: str) -> ComplexArray:
    """At 100 kBd around 1.2 MHz."""
    path = Path(os.environ["SPARSE_EQ_TEST_DATA"]) / f"ultrasound-{name}.mat"
    measured = io.loadmat(path, simplify_cells=True)["FIR1"]["h"][0]
    taps = signal.resample_poly(measured * np.exp(-0.48j * np.pi * np.arange(len(measured))), 1, 25)
    return np.fft.fft(np.roll(taps, 8 - abs(taps).argmax()), len(FREQUENCIES))


CHANNELS: dict[str, tuple[Callable[[Rng], ComplexArray], int]] = {
    "no echo": (lambda _: _paths(np.zeros(1), np.ones(1, complex)), 16),
    "the paper's": (lambda rng: _paths(np.arange(9.0), uniform_profile(rng, 1, 9)[0, 0]), 16),
    "vehicular A": (_vehicular_a, 16),
    "ultrasound, implant": (lambda _: _ultrasound("implant"), 40),
    "ultrasound, surface": (lambda _: _ultrasound("surface"), 40),
}
"""A draw of the frequency response, and the max_delay_spread that our receiver is given."""


def draw(channel: str, rng: Rng) -> ComplexArray:
    """Scaled so that a symbol arrives with unit energy."""
    response = CHANNELS[channel][0](rng) * _paths(rng.uniform(20, 21, 1),
                                                  np.exp(2j * np.pi * rng.random(1)))
    scaled: ComplexArray = response / np.sqrt(np.average(abs(response) ** 2, weights=PULSE_POWER))
    return scaled


def lost_by(link: Link, channel: str, snr_db: float, rng: Rng) -> int:
    # The taper lies outside every link's band, and shortens the fractional delay's tails.
    taper = np.cos(np.pi / 2 * np.clip((abs(FREQUENCIES) - 0.7) / 0.3, 0, 1)) ** 2
    parts = []
    for burst in link.bursts:
        response, carrier = draw(channel, rng), rng.uniform(-MOST_CARRIER, MOST_CARRIER)
        if isinstance(link, Stock):
            # packet_rx leaves the payload's phase open by quarter turns, so it is told the carrier.
            peak = max(np.fft.ifft(response * PULSE_POWER), key=abs)
            response, carrier = response * abs(peak) / peak, 0
        heard = signal.fftconvolve(np.pad(burst, (GAP // 2, 0)),
                                   np.fft.ifft(response * taper)[:GAP // 2])
        parts.append(heard * np.exp(1j * np.pi * carrier * np.arange(len(heard))))
    power = np.mean([np.mean(abs(burst[1000:3000]) ** 2) for burst in link.bursts])
    samples = np.concatenate(parts)
    samples += np.sqrt(2 * power * 10 ** (-snr_db / 10)) * gaussian(rng, len(samples))
    return BATCH - link.received(samples)


def lost_by_ideal(channel: str, snr_db: float, rng: Rng) -> int:
    """The unbiased MMSE DFE of endless length, with right decisions and Gaussian error. By Salz,
    1 + its SNR is the geometric mean of 1 + the folded spectrum's."""
    folded = np.array([(abs(draw(channel, rng)) ** 2 * PULSE_POWER).reshape(2, -1).sum(axis=0)
                       for _ in range(BATCH)])
    snr = np.expm1(np.mean(np.log1p(10 ** (snr_db / 10) * folded), axis=1, keepdims=True))
    return BATCH - decoded(np.sqrt(snr) + rng.normal(size=(BATCH, CODED_BITS)))


def curve(lost_in_batch: Callable[[float, Rng], int], most: int) -> Curve:
    if (lost := lost_in_batch(SNRS_DB[-1], np.random.default_rng(0))) > 0.9 * BATCH:
        return [(SNRS_DB[-1], lost, BATCH)]
    points: Curve = []
    for snr_db in SNRS_DB:
        rng, lost, sent = np.random.default_rng(snr_db), 0, 0
        while lost < ENOUGH_LOST and sent < most:
            lost, sent = lost + lost_in_batch(snr_db, rng), sent + BATCH
        points.append((snr_db, lost, sent))
        if lost < 0.005 * sent:
            break
    return points


def at_one_percent(points: Curve) -> str:
    """The last crossing, interpolated in the rate's logarithm. No loss counts as half."""
    rates = [(snr_db, max(lost, 0.5) / sent) for snr_db, lost, sent in points]
    for (low, above), (high, below) in reversed(list(zip(rates, rates[1:]))):
        if above > 0.01 >= below:
            return f"{low + (high - low) * np.log(above / 0.01) / np.log(above / below):.1f} dB"
    return f"never: {min(rate for _, rate in rates):.0%} at best"


def plot(results: dict[str, dict[str, Curve]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((2.6 * len(results), 3.3), layout="constrained")
    panels = figure.subplots(1, len(results), sharey=True, squeeze=False)[0]
    for panel, (channel, curves) in zip(panels, results.items()):
        for name, points in curves.items():
            shown = [(snr_db, lost / sent) for snr_db, lost, sent in points if lost]
            panel.semilogy(*zip(*shown), "k--" if name == "ideal DFE" else ".-", label=name)
        panel.set(title=channel, xlabel="Es/N0 (dB)", xlim=(0, 31), ylim=(1e-3, 1.3))
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("packets lost")
    panels[-1].legend(loc="lower right", fontsize="small")
    figure.savefig(path, dpi=100)


def main() -> None:
    rng = np.random.default_rng(0)
    packets = [rng.bytes(BYTES) for _ in range(BATCH)]
    links: dict[str, Callable[[int], Link]] = {
        "ours": cache(lambda spread: Ours(packets, spread)),
        "packet_rx": cache(lambda _: Stock(packets)),
        "flexframe": cache(lambda _: Flexframe(BATCH))}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=1000, help="at most, for each point")
    parser.add_argument("--links", nargs="*", default=[*links, "ideal DFE"])
    parser.add_argument("--channels", nargs="*", default=[*CHANNELS], choices=CHANNELS)
    parser.add_argument("--results", type=Path, help="a JSON file to add the curves to")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()

    kept = arguments.results and arguments.results.exists()
    results = json.loads(arguments.results.read_text()) if kept else {}
    for channel in arguments.channels:
        for name in arguments.links:
            def lost(snr_db: float, rng: Rng) -> int:
                if name == "ideal DFE":
                    return lost_by_ideal(channel, snr_db, rng)
                return lost_by(links[name](CHANNELS[channel][1]), channel, snr_db, rng)

            results.setdefault(channel, {})[name] = points = curve(lost, arguments.packets)
            print(channel, name, points, flush=True)
            if arguments.results:
                arguments.results.write_text(json.dumps(results))
    names = list(dict.fromkeys(name for curves in results.values() for name in curves))
    print_markdown([["channel", *names],
                    *([channel, *(at_one_percent(curves[name]) if name in curves else ""
                                  for name in names)] for channel, curves in results.items())])
    if arguments.plot:
        plot(results, arguments.plot)


if __name__ == "__main__":
    main()
