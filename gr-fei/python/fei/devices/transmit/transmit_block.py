"""A TDC's allocation as a sink block."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

from gnuradio import gr

from ...allocation.allocation import Allocation
from ...bindings import transmit as native
from ...model.errors import BadParameterException
from ...model.time import Time

if TYPE_CHECKING:
    from .tdc import TDC

MOST_INPUTS = 256


class transmit_block(gr.hier_block2):
    """Feeds tagged streams, PDUs and control messages to a TDC. See docs/transmit.md.

    Args:
        name: the block's name
        allocation: of the TDC
        stream_ids: one for each stream input, until a stream_id tag changes it
        length_tag: the key of the tag that gives each burst's length; empty for tx_sob and tx_eob
        way_out: makes the TDC's bursts the block's output
    """

    def __init__(
        self,
        name: str,
        allocation: Allocation,
        stream_ids: Sequence[str] = ("in0",),
        length_tag: str = "",
        way_out: native.stream_outlet | None = None,
    ) -> None:
        super().__init__(name, _complex_ports(len(stream_ids)), _complex_ports(bool(way_out)))
        self.allocation = allocation
        self.control_port = allocation.control_port
        self.tdc = cast("TDC", allocation.device)
        # The flowgraph keeps the commands alive for as long as it has the block.
        self.commands, inlet = self.tdc.block_ends(allocation)
        control = native.burst_control(inlet, allocation.alloc_id, self.commands, way_out)
        self._control = control
        self._inputs = [native.burst_input(control, each, length_tag) for each in stream_ids]
        for number, stream in enumerate(self._inputs):
            self.connect((self, number), stream)
            self.msg_connect(stream, "link", control, "link")
        native.export_ports(self.to_basic_block(), control)
        if way_out:
            self._output = way_out.make_source()
            self.connect(self._output, self)

    def now(self) -> Time:
        """The clock that tx_time is read against."""
        return self.tdc.now()

    # These have the names that the USRP Sink gives them.

    def set_center_freq(self, hertz: float) -> None:
        self.commands.set_freq(hertz)

    def set_samp_rate(self, hertz: float) -> None:
        self.commands.set_rate(hertz)

    def set_gain(self, decibels: float | None) -> None:
        if decibels is not None:
            self.commands.set_gain(decibels)

    def set_start_time(self, time: Time) -> None:
        """Acts as a tx_time tag on the next sample of each input."""
        for stream in self._inputs:
            stream.set_start_time(time)


def stream_ids_of(inputs: int | Sequence[str]) -> list[str]:
    """`inputs` is their number, or a stream id for each."""
    if isinstance(inputs, int) and 0 <= inputs <= MOST_INPUTS:
        return [f"in{number}" for number in range(inputs)]
    if isinstance(inputs, list | tuple):
        names = {each for each in inputs if isinstance(each, str)}
        if len(names) == len(inputs) <= MOST_INPUTS:
            return list(inputs)
    raise BadParameterException(
        f"inputs is a number up to {MOST_INPUTS}, or a list of different stream ids, not {inputs!r}"
    )


def _complex_ports(count: int) -> Any:
    return gr.io_signature(int(count), int(count), gr.sizeof_gr_complex if count else 0)
