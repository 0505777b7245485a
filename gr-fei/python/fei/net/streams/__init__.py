# SPDX-License-Identifier: GPL-3.0-or-later
"""SDDS and VITA 49 streams."""
