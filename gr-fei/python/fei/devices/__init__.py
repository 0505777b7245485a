# SPDX-License-Identifier: GPL-3.0-or-later
"""The FEI device types: each a tuner for the tree and, where it has a stream, a block."""
