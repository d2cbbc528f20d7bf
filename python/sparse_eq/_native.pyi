# SPDX-License-Identifier: GPL-3.0-or-later
from typing import Any, Sequence

import numpy as np
import numpy.typing as npt
from gnuradio import gr

from .aliases import ComplexArray, RealArray

_Array = npt.ArrayLike
_Pmt = Any
_Constellation = Any

__version__: str


class Design:
    def __init__(self, feedforward: _Array, feedback: _Array | None = None, delay: int = 0,
                 sps: int = 1, *, mse: _Array = 0.01, loss_db: _Array = 0.0,
                 target_met: _Array = True, gain: _Array | None = None) -> None: ...
    @property
    def feedforward(self) -> ComplexArray: ...
    @property
    def feedback(self) -> ComplexArray: ...
    @property
    def delay(self) -> int: ...
    @property
    def sps(self) -> int: ...
    @property
    def mse(self) -> RealArray: ...
    @property
    def loss_db(self) -> RealArray: ...
    @property
    def active_taps(self) -> npt.NDArray[np.int32]: ...
    @property
    def target_met(self) -> npt.NDArray[np.bool_]: ...
    @property
    def gain(self) -> ComplexArray: ...


class WienerDesign:
    @property
    def taps(self) -> ComplexArray: ...
    @property
    def mse(self) -> float: ...
    @property
    def loss_db(self) -> float: ...
    @property
    def active_taps(self) -> int: ...
    @property
    def target_met(self) -> bool: ...


class TrainingRun:
    def __init__(self, symbols: _Array, offset: int = 0, period: int = 0,
                 count: int = 1) -> None: ...

    @property
    def symbols(self) -> ComplexArray: ...
    @property
    def offset(self) -> int: ...
    @property
    def period(self) -> int: ...
    @property
    def count(self) -> int: ...


class Segment:
    def __init__(self, constellation: _Constellation, offset: int, length: int, period: int = 0,
                 count: int = 1) -> None: ...

    @property
    def constellation(self) -> ComplexArray: ...
    @property
    def offset(self) -> int: ...
    @property
    def length(self) -> int: ...
    @property
    def period(self) -> int: ...
    @property
    def count(self) -> int: ...


class FrameFormat:
    def __init__(self, training: _Array | TrainingRun | Sequence[TrainingRun], frame_length: int,
                 max_delay_spread: int, constellation: _Constellation = None,
                 segments: Sequence[Segment] = (), *,
                 alternatives: Sequence[_Array | TrainingRun | Sequence[TrainingRun]] = (),
                 rotation: float = 0, scrambling: _Array | None = None,
                 pilot: complex = 0) -> None: ...

    @property
    def alternatives(self) -> list[list[TrainingRun]]: ...
    @property
    def rotation(self) -> float: ...
    @property
    def scrambling(self) -> ComplexArray: ...
    @property
    def pilot(self) -> complex: ...
    @property
    def _constellations_by_symbol(self) -> tuple[list[ComplexArray], npt.NDArray[np.intc], int]: ...
    @property
    def segments(self) -> list[Segment]: ...
    @property
    def training(self) -> list[TrainingRun]: ...
    @property
    def frame_length(self) -> int: ...
    @property
    def max_delay_spread(self) -> int: ...
    @property
    def constellation(self) -> ComplexArray: ...
    @property
    def n_tx(self) -> int: ...
    @property
    def known_positions(self) -> npt.NDArray[np.int32]: ...


def design(channel: _Array, noise_variance: _Array, num_taps: int, feedback_span: int = 0,
           max_loss_db: _Array = 0.25, max_taps: int | None = None,
           max_feedback_taps: int | None = None, delay: int | None = None, sps: int = 1,
           method: str = "auto", *, feedforward_dictionary: str = "circulant",
           feedback_dictionary: str = "circulant", literal: bool = False,
           noise_correlation: _Array | None = None,
           estimate_error: _Array | None = None) -> Design: ...


def _design_each(channel: _Array, noise_variance: float, num_taps: int, feedback_span: int,
                 delay: int | None, sps: int,
                 settings: Sequence[dict[str, Any]]) -> list[Design]: ...


def sparse_wiener(correlation: _Array, cross_correlation: _Array, target_power: float = 1.0,
                  max_loss_db: float = 0.25, max_taps: int | None = None) -> WienerDesign: ...


def matching_pursuit(dictionary: _Array, data: _Array, tolerance: float = 0.0,
                     max_taps: int | None = None,
                     projection: _Array | None = None) -> ComplexArray: ...


def feedforward_coherence(channel: _Array, noise_variance: _Array, num_taps: int,
                          dictionary: str = "circulant", sps: int = 1) -> float: ...


def feedback_coherence(channel: _Array, noise_variance: _Array, num_taps: int, feedback_span: int,
                       dictionary: str = "circulant", delay: int | None = None,
                       sps: int = 1) -> float: ...


def channel_to_pmt(channel: _Array, noise_variance: _Array,
                   noise_correlation: _Array | None = None,
                   estimate_error: _Array | None = None) -> _Pmt: ...


def channel_from_pmt(message: _Pmt) -> dict[str, Any]: ...
def design_to_pmt(design: Design) -> _Pmt: ...
def design_from_pmt(message: _Pmt) -> Design: ...
def coherence(dictionary: _Array) -> float: ...
def worst_case_channel(length: int) -> RealArray: ...
def make_training(length: int, n_tx: int = 1, seed: int = 0) -> ComplexArray: ...


class channel_estimator(gr.basic_block):
    def __init__(self, frame: FrameFormat, n_rx: int = 1, sps: int = 1, *, start_tag: str = "",
                 max_carrier_offset: float = 0.02, sample_rate: float = 0.0) -> None: ...


class designer(gr.basic_block):
    def __init__(self, num_taps: int, feedback_span: int = 0, max_loss_db: _Array = 0.25,
                 max_taps: int | None = None, max_feedback_taps: int | None = None,
                 delay: int | None = None, sps: int = 1, method: str = "auto", *,
                 feedforward_dictionary: str = "circulant", feedback_dictionary: str = "circulant",
                 literal: bool = False, n_rx: int = 1, n_tx: int = 1, redesign: str = "always",
                 period: int = 0, margin_db: float = 0.5, live: bool = False) -> None: ...

    def set_max_loss_db(self, max_loss_db: _Array) -> None: ...
    def set_max_taps(self, max_taps: int | None) -> None: ...
    def set_max_feedback_taps(self, max_feedback_taps: int | None) -> None: ...


class equalizer(gr.basic_block):
    def set_taps(self, design: Design) -> None: ...
    def set_phase_bandwidth(self, phase_bandwidth: float) -> None: ...
    def set_step_size(self, step_size: float) -> None: ...


class linear_equalizer(equalizer):
    def __init__(self, n_rx: int = 1, n_tx: int = 1, sps: int = 1,
                 constellation: _Constellation = None, phase_bandwidth: float = 0.005,
                 step_size: float = 0.0) -> None: ...


class decision_feedback_equalizer(equalizer):
    def __init__(self, constellation: _Constellation, n_rx: int = 1, n_tx: int = 1, sps: int = 1,
                 phase_bandwidth: float = 0.005, step_size: float = 0.0) -> None: ...


class receiver(gr.basic_block):
    def __init__(self, frame: FrameFormat, n_rx: int = 1, sps: int = 1, *,
                 max_loss_db: float = 0.25, max_taps: int | None = None,
                 num_taps: int | None = None, max_carrier_offset: float = 0.02,
                 sample_rate: float = 0.0, live: bool = False) -> None: ...

    def set_max_loss_db(self, max_loss_db: float) -> None: ...
    def set_max_taps(self, max_taps: int | None) -> None: ...


class table_front_end(gr.basic_block):
    sps: int
    output_rate: float

    def __init__(self, sample_rate: float, symbol_rate: float, pulse: Sequence[float],
                 pulse_oversampling: float, sps: int, carrier: float, n_rx: int, real_input: bool,
                 shortest_burst: int) -> None: ...


class FrameBatch:
    symbols: ComplexArray
    frames: npt.NDArray[np.void]
    streams: npt.NDArray[np.void]
    reports: list[Any]


class frame_collector(gr.basic_block):
    def __init__(self, frame: FrameFormat, consume: Any, least_symbols: int,
                 keeps_reports: bool) -> None: ...

    def drain(self) -> None: ...


class framer(gr.basic_block):
    def __init__(self, frame: FrameFormat, gap: int = 0, start_tag: str = "") -> None: ...


class mimo_channel(gr.basic_block):
    def __init__(self, channel: _Array, noise_variance: float = 0.0, sps: int = 1, seed: int = 0,
                 *, carrier_offset: float = 0.0, clock_offset_ppm: float = 0.0,
                 doppler_spread: float = 0.0, pulse: _Array | None = None) -> None: ...

    def set_noise_variance(self, noise_variance: float) -> None: ...


class link_meter(gr.basic_block):
    def __init__(self, constellation: _Constellation, window: int = 1000) -> None: ...
    def snr_db(self) -> float: ...
