# SPDX-License-Identifier: GPL-3.0-or-later
"""Symbols per processor second of the receiver and the chain, over the stock adapting DFE's."""
from __future__ import annotations

import ctypes
import ctypes.util
import time
from typing import Any, Callable, NamedTuple

import numpy as np
from gnuradio import blocks, digital, gr, sparse_eq

import air
from tables import print_markdown

SYMBOLS = 1 << 19
REPEATS = 5
HIGHWAY_AVX512 = (1 << 9) - 1  # its target bits below AVX2's


class Link(NamedTuple):
    antennas: int = 1
    paths: int = 5
    spread: int = 16
    training: int = 256
    snr_db: float = 25
    doppler: float = 0
    ppm: float = 0
    chain: bool = False
    symbols: int = SYMBOLS


LINKS = {
    "steady": Link(),
    "drifting, 20 ppm": Link(snr_db=30, ppm=20),
    "fading": Link(paths=2, spread=12, snr_db=20, doppler=1 / 2400),
    "6 paths over 40 symbols": Link(paths=6, spread=40, training=2048, snr_db=20),
    "6 paths over 400 symbols": Link(paths=6, spread=400, training=2048, snr_db=20),
    "drifting 2x2": Link(2, snr_db=30, ppm=20),
    "drifting 4x4": Link(4, training=512, snr_db=30, ppm=20),
    "drifting 8x8": Link(8, training=1024, snr_db=30, ppm=20),
    "steady, chain": Link(chain=True),
    "steady, chain, 4 times as long": Link(chain=True, symbols=4 * SYMBOLS),
    "6 paths over 400 symbols, chain": Link(1, 6, 400, 2048, 20, chain=True),
}


class Trial:
    """Frames of 8 trainings' length, through paths that each lose 5 dB on the one before."""

    def __init__(self, link: Link) -> None:
        rng = np.random.default_rng(0)
        self.link = link
        length, ports = 8 * link.training, link.antennas
        known = sparse_eq.make_training(link.training, ports).reshape(ports, -1)
        self.frame = sparse_eq.FrameFormat(known, length, link.spread, air.QPSK)
        frames = link.symbols // length // max(1, ports // 4)
        self.sent = rng.choice(air.QPSK, (ports, frames, length))
        self.sent[:, :, :link.training] = known[:, None]
        delays = [0, *np.sort(rng.integers(2, 4 * link.spread, link.paths - 1)) / 4]
        echoes = [[air.sent(np.pad(stream.ravel(), (1000, 3000)), delay) for delay in delays]
                  for stream in self.sent]
        levels = 0.55 ** np.arange(link.paths)
        self.samples = []
        for antenna in range(ports):
            total = np.zeros_like(echoes[0][0])
            for stream, path in np.ndindex(ports, link.paths):
                gain = levels[path] / np.linalg.norm(levels) * np.exp(2j * np.pi * rng.random())
                fade = air.fading(rng, len(total) // 2, link.doppler) if link.doppler else 1
                total += (1 if stream == antenna else 0.4) * gain * fade * echoes[stream][path]
            total = air.turned(air.stretched(total, link.ppm * 1e-6), 6e-4)
            self.samples.append(air.received(rng, total, link.snr_db))

    def blocks(self) -> list[Any]:
        if not self.link.chain:
            return [sparse_eq.receiver(self.frame, self.link.antennas, 2)]
        window = self.link.spread + 9
        return [sparse_eq.channel_estimator(self.frame, sps=2),
                sparse_eq.designer(max(128, 6 * window), window, sps=2, redesign="degraded"),
                sparse_eq.decision_feedback_equalizer(digital.constellation_qpsk().base(), sps=2)]

    def snr_db(self) -> float:
        """Of the median frame."""
        sinks = [blocks.vector_sink_c() for _ in self.sent]
        play(self.samples, self.blocks(), sinks)
        soft = np.array(sinks[0].data())
        starts = [tag.offset for tag in sinks[0].tags() if str(tag.key) == "sparse_eq_frame"]
        if len(starts) != len(self.sent[0]):
            raise SystemExit(f"{len(starts)} frames of {len(self.sent[0])} came out")
        errors = [np.mean(abs(soft[start:start + len(frame)] - frame) ** 2)
                  for start, frame in zip(starts, self.sent[0])]
        return float(-10 * np.log10(np.median(errors)))


def play(samples: list[air.Array], chain: list[Any], sinks: list[Any]) -> float:
    top = gr.top_block()
    for port, (antenna, sink) in enumerate(zip(samples, sinks)):
        top.connect(blocks.vector_source_c(antenna), *((block, port) for block in chain), sink)
    start = time.process_time()
    top.run()
    return time.process_time() - start


def seconds(samples: list[air.Array], make: Callable[[], list[Any]]) -> float:
    """Less what sources and sinks take by themselves."""
    def best(chain: Callable[[], list[Any]]) -> float:
        return min(play(samples, chain(), [blocks.null_sink(8) for _ in samples])
                   for _ in range(REPEATS))
    return best(make) - best(list)


def stock_rate() -> float:
    algorithm = digital.adaptive_algorithm_lms(digital.constellation_qpsk().base(), 1e-4).base()
    samples = [air.gaussian(np.random.default_rng(0), SYMBOLS)]
    return SYMBOLS / 2 / seconds(samples, lambda: [
        digital.decision_feedback_equalizer(80, 8, 2, algorithm, True, [], "")])


def main() -> None:
    disable_targets = ctypes.CDLL(ctypes.util.find_library("hwy"))["_ZN3hwy14DisableTargetsEl"]
    rates, stock = {}, 0.0
    for name, link in LINKS.items():
        trial, row = Trial(link), []
        for disabled in (0, HIGHWAY_AVX512):
            disable_targets(ctypes.c_int64(disabled))
            row.append(trial.sent[0].size / seconds(trial.samples, trial.blocks))
        rates[name] = row, trial.snr_db()
        stock = max(stock, stock_rate())
    print(f"The stock DFE: {stock / 1e6:.2f} Msymbol/s\n")
    print_markdown([["link", "widest vectors", "AVX2 at most", "Msymbol/s", "output SNR, dB"], *(
        [name, *(f"{rate / stock:.3g}x" for rate in row), f"{row[0] / 1e6:.3g}", f"{snr_db:.1f}"]
        for name, (row, snr_db) in rates.items())])


if __name__ == "__main__":
    main()
