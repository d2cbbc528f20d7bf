# SPDX-License-Identifier: GPL-3.0-or-later
"""Reading and writing descriptions: waveforms, channels, training and designs."""
