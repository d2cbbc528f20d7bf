# SPDX-License-Identifier: GPL-3.0-or-later
"""Sparse linear and decision-feedback equalizers for GNU Radio, for one antenna or MIMO."""
from ._native import (Design, FrameFormat, TrainingRun, WienerDesign, __version__,
                      channel_estimator, channel_from_pmt, channel_to_pmt, coherence,
                      decision_feedback_equalizer, design, design_from_pmt, design_to_pmt,
                      designer, feedback_coherence, feedforward_coherence, framer,
                      linear_equalizer, link_meter, make_training, matching_pursuit, mimo_channel,
                      receiver, sparse_wiener, worst_case_channel)
from ._native import Segment
from .flowgraphs.front_end import front_end
from ._native import deframer
from .flowgraphs.packet_files import file_to_pdus, pdus_to_file
from .flowgraphs.packets import packet_receiver, packet_transmitter
from ._native import blind_equalizer
from .formats.arrays import load_channel, load_training
from .formats.design_file import load_design, save_design
from .formats.waveform_file import load_waveform
from .waveforms.profiles import channel_profile
from .waveforms.waveform import Waveform

__all__ = [
    "deframer", "file_to_pdus", "packet_receiver", "packet_transmitter", "pdus_to_file",
    "Design", "FrameFormat", "TrainingRun", "Waveform", "WienerDesign", "__version__",
    "channel_estimator", "channel_from_pmt", "channel_profile", "channel_to_pmt", "coherence",
    "decision_feedback_equalizer", "design", "design_from_pmt", "design_to_pmt", "designer",
    "feedback_coherence", "feedforward_coherence", "framer", "linear_equalizer", "link_meter",
    "load_channel", "load_design", "load_training", "load_waveform", "make_training",
    "matching_pursuit", "mimo_channel", "receiver", "save_design", "sparse_wiener",
    "worst_case_channel",
    "front_end",
    "blind_equalizer",
    "Segment",
]
