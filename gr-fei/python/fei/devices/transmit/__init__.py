# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmit side: TX_ARRAY, TX and TDC, and the blocks that feed them."""
