# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of our hierarchical blocks."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from gnuradio import gr

from ..allocation.allocation import ON_THE_CONTROL_PORT

_log = logging.getLogger("gnuradio.fei")


class hier_block(gr.hier_block2):
    """Passes affinity and buffer sizes on to the blocks within.

    GNU Radio's own recurses without end on the affinity of a block that has message ports, and
    sizes no buffer of a source that leads straight out.
    """

    def __init__(self, name: str, inputs: Any, outputs: Any) -> None:
        gr.hier_block2.__init__(self, name, inputs, outputs)
        self._inner: list[Any] = []
        self._outputs: dict[int, tuple[Any, int]] = {}  # the block and port behind each

    def __setattr__(self, name: str, value: object) -> None:
        # No error, as a program may keep a note of its own here.
        if name in ON_THE_CONTROL_PORT and "allocation" in vars(self):
            meant = ON_THE_CONTROL_PORT[name]
            _log.warning("setting %s on a block changes nothing: set control_port.%s", name, meant)
        super().__setattr__(name, value)

    def adopt(self, *blocks: Any) -> None:
        """Internal: for blocks within it that are not connected through its methods."""
        known = {id(each) for each in (self, *self._inner)}
        self._inner += {id(each): each for each in blocks if id(each) not in known}.values()

    def connect(self, *points: Any) -> None:
        """Internal: as GNU Radio's, but it remembers the blocks."""
        gr.hier_block2.connect(self, *points)
        ends = [each if isinstance(each, tuple) else (each, 0) for each in points]
        self.adopt(*(block for block, _ in ends))
        self._outputs |= {port: end for end, (block, port) in pairwise(ends) if block is self}

    def set_processor_affinity(self, cores: Sequence[int]) -> None:
        """Run the block's threads only on the `cores` with these numbers."""
        for each in self._inner:
            each.set_processor_affinity(cores)

    def unset_processor_affinity(self) -> None:
        """Let the block's threads run on any core."""
        for each in self._inner:
            each.unset_processor_affinity()

    def processor_affinity(self) -> list[int]:
        """The numbers of the cores that the block is kept to."""
        return list(self._inner[0].processor_affinity()) if self._inner else []

    def set_min_output_buffer(self, *port_and_items: int) -> None:
        """Set the least buffer size. `port_and_items` is (samples), or (port, samples)."""
        for block, port in self._behind(*port_and_items[:-1]):
            block.set_min_output_buffer(port, port_and_items[-1])

    def set_max_output_buffer(self, *port_and_items: int) -> None:
        """Set the greatest buffer size. `port_and_items` is (samples), or (port, samples)."""
        for block, port in self._behind(*port_and_items[:-1]):
            block.set_max_output_buffer(port, port_and_items[-1])

    def min_output_buffer(self, port: int = 0) -> int:
        """The least buffer size of this output `port`, in samples."""
        return sum(block.min_output_buffer(inner) for block, inner in self._behind(port))

    def max_output_buffer(self, port: int = 0) -> int:
        """The greatest buffer size of this output `port`, in samples."""
        return sum(block.max_output_buffer(inner) for block, inner in self._behind(port))

    def _behind(self, *ports: int) -> list[tuple[Any, int]]:
        return [end for port, end in self._outputs.items() if not ports or port in ports]
