"""A receive allocation as a source block."""

from __future__ import annotations

from gnuradio import gr

from ..allocation.allocation import Allocation
from ..bulkio.blocks import port_source


class receiver_block(gr.hier_block2):
    """Gives an allocation's samples as a tagged stream, in any flowgraph.

    Args:
        name: the block's name
        item_size: bytes a sample
        end_with_stream: whether an end of stream ends the flowgraph downstream
    """

    def __init__(self, name: str, item_size: int, end_with_stream: bool = True) -> None:
        super().__init__(name, gr.io_signature(0, 0, 0), gr.io_signature(1, 1, item_size))
        self.allocation: Allocation | None = None
        self._source = port_source(None, item_size, end_with_stream)
        self.connect(self._source, self)

    @staticmethod
    def of(allocation: Allocation, name: str) -> receiver_block:
        block = receiver_block(name, allocation.data_port.item_size)
        block.attach(allocation)
        return block

    def attach(self, allocation: Allocation | None) -> None:
        """Give this allocation's samples from now on, or stand idle."""
        self.allocation = allocation
        self._source.set_port(allocation.data_port if allocation else None)
