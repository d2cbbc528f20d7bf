# SPDX-License-Identifier: GPL-3.0-or-later
"""Hierarchical blocks, and the flowgraphs that the commands run."""
