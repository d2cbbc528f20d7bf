# SPDX-License-Identifier: GPL-3.0-or-later
"""The front end block, made from a waveform."""
from __future__ import annotations

import math

import numpy as np

from .._native import table_front_end
from ..aliases import RealArray
from ..errors import InputError
from ..waveforms.waveform import Waveform

MOST_SAMPLES_PER_SYMBOL = 10_000
TABLE_OVERSAMPLING = 64
"""Entries a symbol. Straight lines between them miss a root-raised cosine by -75 dB."""
LOW_PASS_REACH = 12  # symbols


def samples_per_symbol(waveform: Waveform, sample_rate: float) -> float:
    ratio = sample_rate / waveform.symbol_rate
    least = waveform.pulse.least_sps if waveform.pulse else 1 - 1e-4
    if not least <= ratio <= MOST_SAMPLES_PER_SYMBOL:
        raise InputError(
            f"the sample rate is {sample_rate:g} Hz for {waveform.symbol_rate:g} Bd, but the "
            f"waveform needs from {least:.3g} to {MOST_SAMPLES_PER_SYMBOL} samples a symbol")
    return ratio


def _times(reach: int) -> RealArray:
    return np.arange(-reach * TABLE_OVERSAMPLING,
                     reach * TABLE_OVERSAMPLING + 1) / TABLE_OVERSAMPLING


def filter_table(waveform: Waveform, sample_rate: float) -> tuple[list[float], int]:
    """The front end's impulse response, and the samples a symbol that it should give."""
    ratio = samples_per_symbol(waveform, sample_rate)
    is_whole = abs(ratio - round(ratio)) <= 1e-4 * ratio
    if waveform.pulse is None:
        if is_whole and round(ratio) <= 16:
            return [], round(ratio)
        times, bandwidth = _times(LOW_PASS_REACH), min(ratio, 2)
        return (bandwidth * np.sinc(bandwidth * times) * np.kaiser(len(times), 6)).tolist(), 2
    table = waveform.pulse.at(_times(waveform.pulse.reach))
    if waveform.pulse.shape == "rectangular" and not is_whole:
        # Sharp edges would take in now one sample more, now one less, and the gain would flicker.
        width = TABLE_OVERSAMPLING / ratio
        places = np.arange(-math.ceil(width / 2), math.ceil(width / 2) + 1)
        sample = np.clip(width / 2 + 0.5 - abs(places), 0, 1)
        table = np.convolve(table, sample / sample.sum())
    return table.tolist(), waveform.pulse.sps


class front_end(table_front_end):
    """Samples at any rate in, the receiver's input out.

    It blanks clicks, mixes down, applies the waveform's matched filter and resamples to `sps`
    samples a symbol, which is `output_rate` Hz. It adds no delay.

    sample_rate is the input's, in Hz: from the signal's bandwidth to 10000 samples a symbol.
    carrier is the signal's place in the input, in Hz, within half the sample rate of 0. n_rx is 1
    to 8 antennas. With real_input the inputs are floats, such as a receiver's audio, and a negative
    carrier mirrors the spectrum.

    Tags keep their time, and rx_time, rx_rate, rx_freq and packet_len are converted. A burst that
    is marked by packet_len, rx_eob or tx_eob comes out whole without waiting for the next.
    """

    def __init__(self, waveform: Waveform, sample_rate: float, carrier: float = 0, n_rx: int = 1, *,
                 real_input: bool = False) -> None:
        if not isinstance(waveform, Waveform):
            raise TypeError("waveform must be a Waveform, such as load_waveform('qpsk') gives, "
                            f"not {type(waveform).__name__}")
        table, sps = filter_table(waveform, sample_rate)
        super().__init__(sample_rate, waveform.symbol_rate, table, TABLE_OVERSAMPLING, sps, carrier,
                         n_rx, real_input, waveform.frame.frame_length or 40)
