# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that allocate for themselves, as GNU Radio Companion needs."""
