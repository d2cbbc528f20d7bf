# SPDX-License-Identifier: GPL-3.0-or-later
"""Radio blocks through UHD or SoapySDR, set up alike."""
from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

from gnuradio import blocks, gr

from ..errors import InputError


@dataclass(frozen=True)
class RadioSettings:
    driver: str
    """"uhd" or "soapy"."""
    device: str
    channels: int
    frequency: float
    sample_rate: float
    gain: float | None
    antenna: str | None


def _uhd(settings: RadioSettings, transmit: bool) -> tuple[Any, float]:
    from gnuradio import uhd

    stream = uhd.stream_args(cpu_format="fc32", channels=list(range(settings.channels)))
    radio = (uhd.usrp_sink(settings.device, stream, "") if transmit
             else uhd.usrp_source(settings.device, stream))
    radio.set_samp_rate(settings.sample_rate)
    if settings.channels > 1:
        # Channels start together by the device's clock, so that must be set.
        radio.set_time_now(uhd.time_spec(time.time()), uhd.ALL_MBOARDS)
    for channel in range(settings.channels):
        radio.set_center_freq(settings.frequency, channel)
        if settings.gain is not None:
            radio.set_gain(settings.gain, channel)
        if settings.antenna:
            radio.set_antenna(settings.antenna, channel)
    return radio, radio.get_samp_rate()


class _InStep(gr.hier_block2):
    """GNU Radio's SoapySDR sink takes from every channel as many samples as its first one holds.

    One block feeds them all here, and it publishes its outputs in order, so the first goes last.
    """

    def __init__(self, sink: Any, channels: int) -> None:
        super().__init__("in_step", gr.io_signature(channels, channels, gr.sizeof_gr_complex),
                         gr.io_signature(0, 0, 0))
        together = blocks.copy(gr.sizeof_gr_complex)
        for channel in range(channels):
            self.connect((self, channel), (together, channels - 1 - channel), (sink, channel))


def _soapy(settings: RadioSettings, transmit: bool) -> tuple[Any, float]:
    from gnuradio import soapy

    blank = [""] * settings.channels
    make = soapy.sink if transmit else soapy.source
    radio = make(settings.device, "fc32", settings.channels, "", "", blank, blank)
    for channel in range(settings.channels):
        radio.set_sample_rate(channel, settings.sample_rate)
        radio.set_frequency(channel, settings.frequency)
        if settings.gain is not None:
            radio.set_gain(channel, settings.gain)
        if settings.antenna:
            radio.set_antenna(channel, settings.antenna)
    return _InStep(radio, settings.channels) if transmit else radio, radio.get_sample_rate(0)


def open_radio(settings: RadioSettings, transmit: bool) -> tuple[Any, float]:
    """The source or sink block, and the sample rate that the radio really took."""
    try:
        return (_uhd if settings.driver == "uhd" else _soapy)(settings, transmit)
    except (RuntimeError, ValueError, IndexError, ImportError) as error:
        finder = "uhd_find_devices" if settings.driver == "uhd" else "SoapySDRUtil --find"
        raise InputError(
            f"cannot set up the {settings.driver} radio {settings.device!r}: "
            f"{' '.join(str(error).split())}. `{finder}` lists what is attached") from None
