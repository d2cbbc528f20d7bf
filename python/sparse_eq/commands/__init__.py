# SPDX-License-Identifier: GPL-3.0-or-later
"""The sparse-eq command: one module for each subcommand."""
