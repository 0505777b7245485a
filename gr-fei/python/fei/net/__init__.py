# SPDX-License-Identifier: GPL-3.0-or-later
"""Radios and streams across machines. All but `streams` needs the `net` extra."""
