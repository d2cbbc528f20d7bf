# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings as radios and their programs write them, read a chunk at a time."""
