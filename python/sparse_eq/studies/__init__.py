# SPDX-License-Identifier: GPL-3.0-or-later
"""Monte Carlo studies behind `sparse-eq study`."""
