"""The transmit side: TX_ARRAY, TX and TDC, and the blocks that feed them."""
