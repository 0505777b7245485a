"""Blocks that allocate for themselves, as GNU Radio Companion needs."""
