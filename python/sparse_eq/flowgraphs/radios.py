# SPDX-License-Identifier: GPL-3.0-or-later
"""Sets up a radio, and reads every setting back: drivers clip them without a word."""
from __future__ import annotations

import logging
import math
import time
from dataclasses import dataclass
from typing import Any, Callable

from gnuradio import blocks, gr

from ..errors import InputError, suggest
from ..waveforms.waveform import Waveform
from .radio_drivers import Soapy, Uhd

LEAST_RATE = 250e3  # Hz; radios filter poorly at their lowest rates
REFERENCE_PATIENCE = 3.0  # seconds
RECEIVE_BUFFER = 0.25  # seconds of samples that may wait while the receiver acquires

_log = logging.getLogger("sparse_eq")


@dataclass(frozen=True)
class RadioSettings:
    """Frequencies and rates are in Hz, and the gain in dB. None leaves the choice open."""
    driver: str
    """"uhd" or "soapy"."""
    device: str
    channels: int
    frequency: float
    sample_rate: float | None = None
    gain: float | None = None
    antenna: str | None = None
    lo_offset: float = 0.0
    subdevice: str | None = None
    clock_source: str | None = None


@dataclass(frozen=True)
class Radio:
    """A radio, with its settings as they read back."""
    block: Any
    """To connect: a port for each channel, with the signal at 0 Hz."""
    samples: Callable[[], int]
    """How many have passed to or from the driver. Only while the flowgraph runs."""
    frequency: float
    sample_rate: float
    gain: float

    def __str__(self) -> str:
        return (f"{_megahertz(self.frequency)}, {self.sample_rate:.10g} samples/s, "
                f"gain {self.gain:g} dB")

    def summary(self) -> dict[str, float]:
        return {"frequency": self.frequency, "sample_rate": self.sample_rate, "gain_db": self.gain}


def _megahertz(frequency: float) -> str:
    return f"{round(frequency) / 1e6:.10g} MHz"


def usual_sample_rate(waveform: Waveform, least: float = 0) -> float:
    if waveform.pulse is None:
        return waveform.symbol_rate
    return waveform.symbol_rate * max(4, math.ceil(least / waveform.symbol_rate))


def listed_rate(nearest: Callable[[float], float], least: float, symbol_rate: float) -> float:
    """The radio's lowest rate from `least` up, or its highest. nearest() gives its closest rate.

    A multiple of the symbol rate is cheaper to resample, so one up to twice as high wins.
    """
    lowest, asked = nearest(least), least
    while lowest < least * (1 - 1e-9) and asked < 1e10:
        asked *= 1.002
        lowest = nearest(asked)
    first = math.ceil(lowest / symbol_rate - 1e-6)
    for multiple in range(first, min(2 * first, first + 1000) + 1):
        rate = nearest(multiple * symbol_rate)
        if math.isclose(rate, multiple * symbol_rate, rel_tol=1e-9) and rate <= 2 * lowest:
            return rate
    return lowest


def _choose(flag: str, name: str, choices: list[str]) -> str:
    if name not in choices:
        raise InputError(f"the radio has no {flag} {name!r}"
                         + (suggest(name, choices) if choices else ", nor any other"))
    return name


def _set_clock(driver: Uhd | Soapy, source: str) -> None:
    driver.set_clock_source(_choose("--clock-source", source, driver.clock_sources()))
    deadline = time.monotonic() + REFERENCE_PATIENCE
    while source != "internal" and not driver.reference_is_locked():
        if time.monotonic() > deadline:
            raise InputError(f"the radio did not lock to its {source} clock within "
                             f"{REFERENCE_PATIENCE:g} s: check the reference and its cable")
        time.sleep(0.05)


def _set_rate(driver: Uhd | Soapy, settings: RadioSettings, waveform: Waveform) -> float:
    shift = 0 if driver.shifts_lo else abs(settings.lo_offset)
    band = 2 * shift + waveform.symbol_rate * (2 if waveform.rolloff is None
                                               else 1 + waveform.rolloff)
    # The outer fifth of a radio's band lies on the slopes of its filters.
    least = max(usual_sample_rate(waveform, LEAST_RATE), band / 0.8 if shift else 0)
    asked = settings.sample_rate or listed_rate(driver.nearest_rate, least, waveform.symbol_rate)
    rate = driver.set_rate(asked)
    if not rate > 0:
        raise InputError(f"the radio reports a sample rate of {rate:g} Hz")
    if not math.isclose(rate, asked, rel_tol=1e-6):
        _log.warning(f"the radio runs at {rate:.10g} samples/s, not at {asked:.10g}")
    if shift and band > rate:
        raise InputError(f"with this --lo-offset the signal needs {band:.10g} samples/s, but the "
                         f"radio runs at {rate:.10g}")
    return rate


def _tune(driver: Uhd | Soapy, channel: int, settings: RadioSettings, waveform: Waveform) -> float:
    asked, offset = settings.frequency, settings.lo_offset
    # Less than an oscillator's own error, or than a twentieth of the usual carrier search.
    tolerance = max(1e-6 * asked, 1e-3 * waveform.symbol_rate)
    # Some drivers read back whatever they were given, so the stated range is checked first.
    taken = driver.nearest_frequency(channel, asked + offset) - offset
    if abs(taken - asked) <= tolerance:
        taken = driver.tune(channel, asked, offset)
    if not abs(taken - asked) <= tolerance:
        raise InputError(
            f"the radio cannot tune to {_megahertz(asked)}{' with this --lo-offset' * bool(offset)}"
            f": the nearest is {_megahertz(taken)}"
            + (f". --frequency is in Hz; for MHz write {asked:g}M" if 0 < asked < 1e4 else ""))
    return taken


def _set_gain(driver: Uhd | Soapy, channel: int, asked: float | None) -> float:
    gain = driver.set_gain(channel, asked)
    if asked is not None and abs(gain - asked) > 0.5:
        _log.warning(f"the gain of channel {channel} is {gain:g} dB, not {asked:g}")
    return gain


class _Ports(gr.hier_block2):
    """A radio's block, with a mixer on each channel if the signal lies `shift` cycles a sample
    from the radio's centre."""

    def __init__(self, radio: Any, channels: int, transmit: bool, shift: float) -> None:
        ports = gr.io_signature(channels, channels, gr.sizeof_gr_complex)
        none = gr.io_signature(0, 0, 0)
        super().__init__("radio", *((ports, none) if transmit else (none, ports)))
        # GNU Radio's SoapySDR sink takes from every channel as many samples as its first one holds.
        # One block feeds them all, and it publishes its outputs in order, so the first goes last.
        together = blocks.copy(gr.sizeof_gr_complex)
        for channel in range(channels):
            step = 2 * math.pi * (shift if transmit else -shift)
            mixer = [blocks.rotator_cc(step)] if shift else []
            if transmit:
                self.connect((self, channel), *mixer, (together, channels - 1 - channel),
                             (radio, channel))
            else:
                self.connect((radio, channel), *mixer, (self, channel))


def _set_up(driver: Uhd | Soapy, settings: RadioSettings, waveform: Waveform,
            transmit: bool) -> Radio:
    if settings.subdevice:
        present = driver.set_subdevice(settings.subdevice)
        if not all(part in present for part in settings.subdevice.split()):
            raise InputError(f"the radio did not take --subdevice {settings.subdevice!r}: it "
                             + (f"uses {present!r}" if present else "has none"))
    if settings.clock_source:
        _set_clock(driver, settings.clock_source)
    rate = _set_rate(driver, settings, waveform)
    taken = []
    for channel in range(settings.channels):
        if settings.antenna:
            driver.set_antenna(
                channel, _choose("--antenna", settings.antenna, driver.antennas(channel)))
        taken.append((_tune(driver, channel, settings, waveform),
                      _set_gain(driver, channel, settings.gain)))
    block = driver.block
    if not transmit:
        block.set_min_output_buffer(int(min(max(RECEIVE_BUFFER * rate, 1 << 14), 1 << 22)))
    count = block.nitems_read if transmit else block.nitems_written
    shift = 0 if driver.shifts_lo else -settings.lo_offset / rate
    frequency, gain = taken[0]
    return Radio(_Ports(block, settings.channels, transmit, shift), lambda: int(count(0)),
                 frequency, rate, gain)


def open_radio(settings: RadioSettings, waveform: Waveform, transmit: bool) -> Radio:
    """Nothing is sent until a flowgraph runs the radio's block."""
    kind: type[Uhd] | type[Soapy] = Uhd if settings.driver == "uhd" else Soapy
    driver = None
    try:
        driver = kind(settings.device, settings.channels, transmit)
        return _set_up(driver, settings, waveform, transmit)
    except InputError:
        raise
    except (RuntimeError, ValueError, IndexError, ImportError) as error:
        raise InputError(
            f"cannot set up the {settings.driver} radio {settings.device!r}: "
            + " ".join(str(error).split())
            + ("" if driver else f". `{kind.finder}` lists what is attached")) from None
