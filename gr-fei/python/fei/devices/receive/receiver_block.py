# SPDX-License-Identifier: GPL-3.0-or-later
"""Receive allocations as a source block."""

from __future__ import annotations

from ...allocation.allocation import Allocation
from ...bindings.bulkio import port_source
from ..tuner_block import stream_ports, tuner_block


class receiver_block(tuner_block):
    """Gives an allocation's samples as a tagged stream, in any flowgraph.

    Args:
        name: the block's name
        item_size: bytes a sample
        outputs: one for each member of an array
        end_with_stream: whether an end of stream ends the flowgraph downstream
    """

    def __init__(
        self, name: str, item_size: int, outputs: int = 1, end_with_stream: bool = True
    ) -> None:
        super().__init__(name, outputs=stream_ports(outputs, item_size))
        self._sources = [port_source(None, item_size, end_with_stream) for _ in range(outputs)]
        for number, source in enumerate(self._sources):
            self.connect(source, (self, number))

    @staticmethod
    def of(allocation: Allocation, name: str) -> receiver_block:
        block = receiver_block(name, allocation.data_port.item_size)
        block.attach(allocation)
        return block

    def attach(self, *members: Allocation) -> None:
        """Give their samples from now on."""
        self.allocation = members[0]
        for source, member in zip(self._sources, members, strict=True):
            member.block = self
            member.data_port.feed(source)
