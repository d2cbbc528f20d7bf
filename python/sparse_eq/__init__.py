# SPDX-License-Identifier: GPL-3.0-or-later
"""Sparse linear and decision-feedback equalizers for GNU Radio, for one antenna or MIMO."""
from ._native import (Design, FrameFormat, Segment, TrainingRun, WienerDesign, __version__,
                      blind_equalizer, channel_estimator, channel_from_pmt, channel_to_pmt,
                      coherence, decision_feedback_equalizer, deframer, design, design_from_pmt,
                      design_to_pmt, designer, feedback_coherence, feedforward_coherence, framer,
                      linear_equalizer, link_meter, make_training, matching_pursuit, mimo_channel,
                      receiver, sparse_wiener, worst_case_channel)
from .flowgraphs.front_end import front_end
from .flowgraphs.packet_files import file_to_pdus, pdus_to_file
from .flowgraphs.packets import packet_receiver, packet_transmitter
from .formats.arrays import load_channel, load_training
from .formats.design_file import load_design, save_design
from .formats.waveform_file import load_waveform
from .waveforms.profiles import channel_profile
from .waveforms.waveform import Waveform

__all__ = [
    "Design", "FrameFormat", "Segment", "TrainingRun", "Waveform", "WienerDesign", "__version__",
    "blind_equalizer", "channel_estimator", "channel_from_pmt", "channel_profile", "channel_to_pmt",
    "coherence", "decision_feedback_equalizer", "deframer", "design", "design_from_pmt",
    "design_to_pmt", "designer", "feedback_coherence", "feedforward_coherence", "file_to_pdus",
    "framer", "front_end", "linear_equalizer", "link_meter", "load_channel", "load_design",
    "load_training", "load_waveform", "make_training", "matching_pursuit", "mimo_channel",
    "packet_receiver", "packet_transmitter", "pdus_to_file", "receiver", "save_design",
    "sparse_wiener", "worst_case_channel",
]
