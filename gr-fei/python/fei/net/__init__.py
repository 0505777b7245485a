# SPDX-License-Identifier: GPL-3.0-or-later
"""Radios and streams across machines. Only `remote` needs the `net` extra."""
