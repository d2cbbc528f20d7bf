# SPDX-License-Identifier: GPL-3.0-or-later
"""Bytes in, the same bytes out: the packet blocks, set up from a waveform."""
from __future__ import annotations

import os

import numpy as np
from gnuradio import gr

from .._native import packet_demodulator, packet_modulator
from ..aliases import PathLike
from ..formats.waveform_file import load_waveform
from ..waveforms.pulses import Pulse
from ..waveforms.waveform import Waveform
from .front_end import front_end, samples_per_symbol

CONSTELLATIONS = ["bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam"]
CODES = ["convolutional", "none"]
PULSE_PHASES = 1024


def _loaded(waveform: Waveform | PathLike) -> Waveform:
    if isinstance(waveform, (str, os.PathLike)):
        return load_waveform(waveform)
    if not isinstance(waveform, Waveform):
        raise TypeError(f"waveform is a {type(waveform).__name__}, but must be a Waveform, its "
                        "file, or a built-in name such as 'qpsk'")
    return waveform


class packet_transmitter(packet_modulator):
    """Sends each PDU of 1 to 65535 bytes on the port "pdus" as one burst, an output a stream.

    waveform is a Waveform, its file or a built-in name. sample_rate is in Hz, and need be no
    multiple of the symbol rate. constellation is bpsk, qpsk, 8psk, 16qam, 64qam or 256qam; None is
    the waveform's own. code is "convolutional" (K = 7, rate 1/2) or "none". amplitude is a burst's
    root mean square, and peaks are up to 3 times as high.

    A burst's first sample has the tags "tx_sob" and "packet_len", and "tx_time" if the PDU's
    metadata has it. Its last has "tx_eob".
    """

    def __init__(self, waveform: Waveform | PathLike, sample_rate: float, *,
                 constellation: str | None = None, code: str = "convolutional",
                 amplitude: float = 0.25) -> None:
        waveform = _loaded(waveform)
        pulse = waveform.pulse or Pulse("rectangular")
        sps = samples_per_symbol(waveform, sample_rate)
        reach = pulse.reach * PULSE_PHASES
        table = pulse.at(np.arange(-reach, reach + 1) / PULSE_PHASES)
        super().__init__(waveform.frame, sps, table.tolist(), constellation or "", code, amplitude)


def demodulator(waveform: Waveform, front: front_end, n_rx: int, max_carrier_offset: float | None,
                max_loss_db: float, max_taps: int | None) -> packet_demodulator:
    if max_carrier_offset is None:
        max_carrier_offset = waveform.max_carrier_offset
    return packet_demodulator(waveform.frame, n_rx, front.sps, front.output_rate, max_loss_db,
                              max_taps, 0.02 if max_carrier_offset is None else max_carrier_offset)


class packet_receiver(gr.hier_block2):
    """Takes samples from n_rx antennas, and gives each packet that passes its CRC on "pdus".

    sample_rate is in Hz, and carrier is the signal's place in the samples, in Hz.
    max_carrier_offset is how far to search from there, as a share of the symbol rate up to 0.25;
    None is the waveform's, or 0.02. max_loss_db and max_taps are the receiver block's.

    The metadata has "snr_db", "carrier_offset" (Hz), "time" (seconds since the first sample),
    "active_taps", and "rx_time" if the stream has time stamps. The port "symbols" gives equalized
    symbols, for a constellation display.
    """

    def __init__(self, waveform: Waveform | PathLike, sample_rate: float, n_rx: int = 1, *,
                 carrier: float = 0, max_carrier_offset: float | None = None,
                 max_loss_db: float = 0.25, max_taps: int | None = None) -> None:
        waveform = _loaded(waveform)
        front = front_end(waveform, sample_rate, carrier, n_rx)
        self._demodulator = demodulator(waveform, front, n_rx, max_carrier_offset, max_loss_db,
                                        max_taps)
        super().__init__("packet_receiver", gr.io_signature(n_rx, n_rx, gr.sizeof_gr_complex),
                         gr.io_signature(0, 0, 0))
        for antenna in range(n_rx):
            self.connect((self, antenna), (front, antenna), (self._demodulator, antenna))
        for port in "pdus", "symbols":
            self.message_port_register_hier_out(port)
            self.msg_connect((self._demodulator, port), (self, port))

    def packets_received(self) -> int:
        return self._demodulator.packets_received()

    def packets_damaged(self) -> int:
        """Packets of which a header came, but not all of the data."""
        return self._demodulator.packets_damaged()
