# SPDX-License-Identifier: GPL-3.0-or-later
"""Live radios: the Driver class, our own drivers, and their registry. No allocation here."""
