# SPDX-License-Identifier: GPL-3.0-or-later
"""What is sent: waveforms, constellations, pulses, channel profiles and the test pattern."""
