# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's UHD and SoapySDR blocks behind one interface. Each setter returns what was taken."""
from __future__ import annotations

import time
from typing import Any, Sequence


def _nearest(ranges: Sequence[Any], value: float) -> float:
    """Within SoapySDR's ranges. A driver that lists none is taken to have no limits."""
    def within(span: Any) -> float:
        low, step = span.minimum(), span.step()
        stepped = low + step * round((value - low) / step) if step else value
        return float(min(max(stepped, low), span.maximum()))
    return min(map(within, ranges), key=lambda near: abs(near - value), default=value)


class Uhd:
    finder = "uhd_find_devices"
    shifts_lo = True
    """Whether the radio's own mixer makes up an LO offset."""

    def __init__(self, device: str, channels: int, transmit: bool) -> None:
        from gnuradio import uhd

        self._uhd, self._channels = uhd, channels
        stream = uhd.stream_args(cpu_format="fc32", channels=list(range(channels)))
        self.block = (uhd.usrp_sink(device, stream, "") if transmit
                      else uhd.usrp_source(device, stream))

    def set_subdevice(self, name: str) -> str:
        self.block.set_subdev_spec(name, self._uhd.ALL_MBOARDS)
        return str(self.block.get_subdev_spec(0))

    def clock_sources(self) -> list[str]:
        return list(self.block.get_clock_sources(0))

    def set_clock_source(self, name: str) -> None:
        self.block.set_clock_source(name, self._uhd.ALL_MBOARDS)

    def reference_is_locked(self) -> bool:
        return all(self.block.get_mboard_sensor("ref_locked", board).to_bool()
                   for board in range(self.block.get_num_mboards())
                   if "ref_locked" in self.block.get_mboard_sensor_names(board))

    def nearest_rate(self, rate: float) -> float:
        return float(self.block.get_samp_rates().clip(rate, True))

    def set_rate(self, rate: float) -> float:
        self.block.set_samp_rate(rate)
        if self._channels > 1:
            # Channels start together by the device's clock, so that must be set.
            self.block.set_time_now(self._uhd.time_spec(time.time()), self._uhd.ALL_MBOARDS)
        return float(self.block.get_samp_rate())

    def nearest_frequency(self, channel: int, frequency: float) -> float:
        return float(self.block.get_freq_range(channel).clip(frequency, False))

    def tune(self, channel: int, frequency: float, lo_offset: float) -> float:
        request = self._uhd.tune_request(frequency, lo_offset) if lo_offset else frequency
        self.block.set_center_freq(request, channel)
        return float(self.block.get_center_freq(channel))

    def set_gain(self, channel: int, gain: float | None) -> float:
        if gain is not None:
            self.block.set_gain(gain, channel)
        return float(self.block.get_gain(channel))

    def antennas(self, channel: int) -> list[str]:
        return list(self.block.get_antennas(channel))

    def set_antenna(self, channel: int, name: str) -> None:
        self.block.set_antenna(name, channel)


class Soapy:
    finder = "SoapySDRUtil --find"
    shifts_lo = False  # a HackRF or an RTL-SDR has no such mixer

    def __init__(self, device: str, channels: int, transmit: bool) -> None:
        from gnuradio import soapy

        self._channels, blank = channels, [""] * channels
        make = soapy.sink if transmit else soapy.source
        self.block = make(device, "fc32", channels, "", "", blank, blank)

    def set_subdevice(self, name: str) -> str:
        self.block.set_frontend_mapping(name)
        return str(self.block.get_frontend_mapping())

    def clock_sources(self) -> list[str]:
        return list(self.block.list_clock_sources())

    def set_clock_source(self, name: str) -> None:
        self.block.set_clock_source(name)

    def reference_is_locked(self) -> bool:
        """Unknown: through GNU Radio's bindings, a sensor that is true reads as false."""
        return True

    def nearest_rate(self, rate: float) -> float:
        return _nearest(self.block.get_sample_rate_range(0), rate)

    def set_rate(self, rate: float) -> float:
        for channel in range(self._channels):
            self.block.set_sample_rate(channel, rate)
        return float(self.block.get_sample_rate(0))

    def nearest_frequency(self, channel: int, frequency: float) -> float:
        return _nearest(self.block.get_frequency_range(channel), frequency)

    def tune(self, channel: int, frequency: float, lo_offset: float) -> float:
        self.block.set_frequency(channel, frequency + lo_offset)
        return float(self.block.get_frequency(channel)) - lo_offset

    def set_gain(self, channel: int, gain: float | None) -> float:
        if gain is not None:
            # GNU Radio would ignore a gain out of range, and leave whatever was set before.
            self.block.set_gain(channel, _nearest([self.block.get_gain_range(channel)], gain))
        return float(self.block.get_gain(channel))

    def antennas(self, channel: int) -> list[str]:
        return list(self.block.list_antennas(channel))

    def set_antenna(self, channel: int, name: str) -> None:
        self.block.set_antenna(channel, name)
