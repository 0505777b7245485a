"""The FEI device types: each a tuner for the tree and, where it has a stream, a block."""
