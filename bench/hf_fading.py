# SPDX-License-Identifier: GPL-3.0-or-later
"""Coded bit error rates on two equal Rayleigh paths, with the frame of MIL-STD-188-110C's appendix
C at 2400 Bd. Preamble, interleaver and QAM grids are our own, so this is no conformance test."""
from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, gr, sparse_eq
from gnuradio.sparse_eq.plots.saving import picture

import air
from air import Array
from tables import print_markdown

RATE, PREAMBLE, BLOCK, PROBE, BLOCKS, LEAD = 2400, 287, 256, 31, 72, 300
LENGTH = PREAMBLE + BLOCKS * (BLOCK + PROBE) - PROBE
DATA = np.add.outer(PREAMBLE + (BLOCK + PROBE) * np.arange(BLOCKS), np.arange(BLOCK)).ravel()
REQUIRED_DB = {"qpsk": 14, "8psk": 19, "16qam": 23, "64qam": 31}
GENERATORS = (0o155, 0o117)  # 133 and 171, with the newest bit lowest
KEPT_OF_SIX = [0, 1, 2, 5]  # punctures the code to rate 3/4


class Channel(NamedTuple):
    delay_ms: float = 2
    spread_hz: float = 1
    antennas: int = 1


def gray_points(name: str) -> Array:
    levels = {"qpsk": 4, "8psk": 8, "16qam": 4, "64qam": 8}[name]
    rank = np.zeros(levels)
    rank[np.arange(levels) ^ np.arange(levels) // 2] = np.arange(levels)
    axis = rank - rank.mean()
    points: Array = (np.exp(2j * np.pi * rank / levels) if "psk" in name
                     else np.add.outer(axis, 1j * axis).ravel())
    points /= np.sqrt(np.mean(abs(points) ** 2))
    return points


def viterbi(ratios: Array) -> Array:
    """Decodes rows of log(P(1) / P(0)) side by side. A state holds the last six bits."""
    registers = np.arange(128)
    signs = np.array([[bin(register & generator).count("1") % 2 - 0.5 for generator in GENERATORS]
                      for register in registers], np.float32)
    pairs = np.ascontiguousarray(ratios.reshape(len(ratios), -1, 2).transpose(1, 2, 0))
    metrics = np.zeros((64, len(ratios)), np.float32)
    metrics[1:] = -1e6
    choices = np.zeros((len(pairs), 64, len(ratios)), bool)
    for step, pair in enumerate(pairs):
        paths = (signs @ pair).reshape(2, 32, 2, -1) + metrics.reshape(2, 32, 1, -1)
        choices[step] = (paths[1] > paths[0]).reshape(64, -1)
        metrics = paths.max(axis=0).reshape(64, -1)
        metrics -= metrics[0]
    bits = np.zeros((len(ratios), len(pairs)), np.uint8)
    state, rows = np.zeros(len(ratios), int), np.arange(len(ratios))
    for step in reversed(range(len(pairs))):
        bits[:, step] = state & 1
        state = state >> 1 | choices[step, state, rows] << 5
    return bits


class Trial:
    def __init__(self, name: str, channel: Channel, frames: int) -> None:
        self.rng, self.channel, self.frames = np.random.default_rng(0), channel, frames
        self.points, ports = gray_points(name), channel.antennas
        self.width = len(self.points).bit_length() - 1
        preamble = sparse_eq.make_training(PREAMBLE, ports).reshape(ports, -1)
        probe = sparse_eq.make_training(PROBE, ports, 1).reshape(ports, -1)
        self.frame = sparse_eq.FrameFormat(
            [sparse_eq.TrainingRun(preamble),
             sparse_eq.TrainingRun(probe, PREAMBLE + BLOCK, BLOCK + PROBE, BLOCKS - 1)],
            LENGTH, 16, self.points)

        self.bits = self.rng.integers(2, size=(ports * frames, len(DATA) * self.width * 3 // 4))
        self.bits[:, -6:] = 0
        coded = np.zeros((*self.bits.shape, 2), np.uint8)
        for column, age in np.ndindex(2, 7):
            if GENERATORS[column] >> age & 1:
                coded[:, :, column] ^= np.roll(self.bits, age, axis=1).astype(np.uint8)
        self.order = self.rng.permutation(np.arange(coded[0].size).reshape(-1, 6)[
            :, KEPT_OF_SIX].ravel())
        labels = coded.reshape(len(coded), -1)[:, self.order].reshape(len(coded), -1, self.width)
        self.sent = np.zeros((ports, frames, LENGTH), np.complex64)
        self.sent[:, :, np.setdiff1d(np.arange(LENGTH), DATA)] = np.hstack(
            [preamble, *[probe] * (BLOCKS - 1)])[:, None]
        self.sent[:, :, DATA] = self.points[labels @ (1 << np.arange(self.width))].reshape(
            ports, frames, -1)

        self.delay = channel.delay_ms * RATE / 1000
        streams = np.pad(self.sent.reshape(ports, -1), [(0, 0), (LEAD, 2500)])
        self.gains = np.array([air.fading(self.rng, streams.shape[1], channel.spread_hz / RATE)
                               for _ in range(2 * ports ** 2)]).reshape(ports, ports, 2, -1)
        self.gains /= np.float32(np.sqrt(2 * ports))
        self.clean = [np.sum([air.echoed(stream, [(0, first), (self.delay, second)])
                              for stream, (first, second) in zip(streams, row)], axis=0)
                      for row in self.gains]

    def received(self, es_n0_db: float, live: bool) -> tuple[Array, Array]:
        """Soft data symbols and their claimed variances. A missed frame is erased."""
        top, ports = gr.top_block(), self.channel.antennas
        receiver = sparse_eq.receiver(self.frame, ports, 2, live=live)
        sinks = [blocks.vector_sink_c() for _ in self.clean]
        for port, clean in enumerate(self.clean):
            top.connect(blocks.vector_source_c(air.received(self.rng, clean, es_n0_db)),
                        (receiver, port), sinks[port])
        top.run()
        soft = np.zeros((ports, self.frames, len(DATA)), np.complex64)
        variance = np.ones(soft.shape, np.float32)
        for port, sink in enumerate(sinks):
            output, tags = np.array(sink.data(), np.complex64), sink.tags()
            places, values = np.array([(tag.offset, pmt.to_double(tag.value)) for tag in tags
                                       if str(tag.key) == "noise_variance"]).T
            for tag in reversed([tag for tag in tags if str(tag.key) == "sparse_eq_frame"]):
                sample = pmt.to_long(pmt.dict_ref(tag.value, pmt.intern("sample"), pmt.PMT_NIL))
                number = round((sample / 2 - LEAD) / LENGTH)
                if number < self.frames and tag.offset + LENGTH <= len(output):
                    soft[port, number] = output[tag.offset + DATA]
                    variance[port, number] = values[
                        np.searchsorted(places, tag.offset + DATA, "right") - 1]
        return soft, variance

    def ideal(self, es_n0_db: float) -> tuple[Array, Array]:
        """An endless DFE that knows the channel and never errs: its SNR is Salz's
        exp(mean of ln(1 + folded SNR spectrum)) - 1."""
        frequency = (np.arange(64) + 0.5) / 64 + np.array([[-1], [0]])
        places = LEAD + np.add.outer(LENGTH * np.arange(self.frames), DATA[8::16]).ravel()
        first, second = self.gains[0, 0][:, 2 * places, None, None]
        response = first + second * np.exp(-2j * np.pi * frequency * self.delay)
        folded = np.sum(abs(response * air.pulse_spectrum(frequency)) ** 2, axis=1)
        snr = np.expm1(np.log1p(10 ** (es_n0_db / 10) * folded).mean(axis=1))
        variance = np.repeat(1 / snr, 16).reshape(1, self.frames, -1)
        noise = air.gaussian(self.rng, variance.size).reshape(variance.shape)
        return self.sent[:, :, DATA] + np.sqrt(variance) * noise, variance

    def bit_error_rate(self, snr_db: float, kind: str) -> float:
        """The SNR is measured in 3 kHz."""
        es_n0_db = snr_db + 10 * np.log10(3000 / RATE)
        soft, variance = (self.ideal(es_n0_db) if kind == "ideal DFE"
                          else self.received(es_n0_db, kind == "live"))
        ratios = np.zeros((len(self.bits), 2 * self.bits.shape[1]), np.float32)
        is_one = np.arange(len(self.points)) >> np.arange(self.width)[:, None] & 1 > 0
        for row, values, scale in zip(ratios, soft.reshape(len(ratios), -1),
                                      variance.reshape(len(ratios), -1)):
            distance = abs(values - self.points[:, None].astype(np.complex64)) ** 2
            row[self.order] = (np.array([distance[~ones].min(axis=0) - distance[ones].min(axis=0)
                                         for ones in is_one]) / scale).T.ravel().clip(-300, 300)
        return float(np.mean(viterbi(ratios) != self.bits))


def curves(frames: int, path: Path) -> None:
    with picture(path, "Two equal paths 2 ms apart, 1 Hz of spread", (10, 3.4)) as figure:
        panels: Any = figure.subplots(1, len(REQUIRED_DB), sharey=True)
        for panel, (name, required) in zip(panels, REQUIRED_DB.items()):
            trial = Trial(name, Channel(), frames)
            for kind, highest in [("receiver", -1), ("live", -1), ("ideal DFE", -4)]:
                step = 2.25 if name == "64qam" else 1.5
                levels = required + highest - step * np.arange(3, -1, -1)
                rates = np.array([trial.bit_error_rate(level, kind) for level in levels])
                print(name, kind, dict(zip(levels, rates)), flush=True)
                panel.semilogy(levels, np.maximum(rates, 1e-7), "o-", markersize=4, label=kind)
            panel.plot(required, 1e-5, "kx", label="the standard's limit")
            panel.set(title=name.upper(), xlabel="SNR in 3 kHz, dB", ylim=(1e-7, 1e-1))
        panels[0].set_ylabel("bit error rate (none: on the axis)")
        panels[0].legend(fontsize="small")


def near_the_limit(frames: int) -> None:
    rows = []
    for name, required in REQUIRED_DB.items():
        trial = Trial(name, Channel(), frames)
        rows.append([name, f"{required} dB", *(
            f"{trial.bit_error_rate(required + step, 'receiver'):.1e}" for step in (-1, 6))])
    print_markdown([["", "the standard's limit", "1 dB under it", "6 dB over"], *rows])


def other_channels(frames: int) -> None:
    rows = []
    for channel in [Channel(2, 5), Channel(5, 1), Channel(antennas=2)]:
        trial = Trial("qpsk", channel, frames)
        rows.append([f"{channel.delay_ms} ms, {channel.spread_hz} Hz, "
                     f"{channel.antennas}x{channel.antennas}",
                     *(f"{trial.bit_error_rate(level, 'receiver'):.1e}" for level in (14, 18, 24))])
    print_markdown([["QPSK on", "14 dB", "18 dB", "24 dB"], *rows])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=40, help="for each point; 8.7 s of air each")
    parser.add_argument("--plot", type=Path, default=Path("hf-fading.png"))
    parser.add_argument("--limit", action="store_true", help="only the points near the limit")
    arguments = parser.parse_args()
    if arguments.limit:
        near_the_limit(arguments.frames)
    else:
        curves(arguments.frames, arguments.plot)
        other_channels(arguments.frames)
