# SPDX-License-Identifier: GPL-3.0-or-later
"""An allocation's control port as part of a block."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from gnuradio import gr

from ..allocation.allocation import Allocation
from ..bindings import bulkio as native
from ..bulkio.lifetime import keep_while_connected
from ..bulkio.messages import message_handler, to_dict
from ..model.errors import Error, FrontendException
from ..model.requests import ScannerAllocation
from ..model.scan import ScanStrategy
from ..model.time import Time
from .hier_block import hier_block

_log = logging.getLogger("gnuradio.fei")


def stream_ports(count: int, item_size: int = gr.sizeof_gr_complex) -> Any:
    return gr.io_signature(count, count, item_size if count else 0)


def add_message_input(block: Any, name: str, handle: Callable[[Any], Any]) -> message_handler:
    """The block must keep the result, since a flowgraph does not keep a Python block alive."""
    handler = message_handler(handle)
    native.export_input(block.to_basic_block(), name, handler.to_basic_block(), "in")
    block.adopt(handler)
    keep_while_connected(block)
    return handler


def add_message_output(block: Any, name: str, inner: Any) -> None:
    """Send on what `inner` gives at `out`. Several may share one output."""
    native.export_output(block.to_basic_block(), name, inner.to_basic_block(), "out")
    block.adopt(inner)


def name_of(block: Any) -> str:
    """Its ID in Companion, if it comes from there."""
    return str(vars(block).get("companion_id") or block.alias())


@contextmanager
def logging_errors(block: Any) -> Iterator[None]:
    """For a message or a slider, which has no caller to raise to: PyQt would end the program."""
    try:
        yield
    except Error as error:
        _log.error("%s: %s", name_of(block), error)


class tuner_block(hier_block):
    """A block with a tuner behind it. Its `command` port takes what docs/tags.md lists.

    The `set_` methods are for sliders: they log what the tuner refuses, and skip a frequency,
    rate or bandwidth of 0. To have exceptions instead, use `control_port`.
    """

    def __init__(self, name: str, inputs: Any = None, outputs: Any = None) -> None:
        super().__init__(name, inputs or stream_ports(0), outputs or stream_ports(0))
        self.allocation: Allocation | None = None
        self._commands = add_message_input(self, "command", self._take_message)

    @property
    def control_port(self) -> Any:
        """The tuner's settings. It raises what the block's `set_` methods only log."""
        return self._held().control_port

    def set_center_frequency(self, hertz: float) -> None:
        """Retune to `hertz` Hz. 0 changes nothing, and a refusal is logged."""
        self._set("center_frequency", hertz or None)

    def set_sample_rate(self, hertz: float) -> None:
        """Change the rate to `hertz` Hz. 0 changes nothing, and a refusal is logged."""
        self._set("sample_rate", hertz or None)

    def set_bandwidth(self, hertz: float) -> None:
        """Change the bandwidth to `hertz` Hz. 0 changes nothing, and a refusal is logged."""
        self._set("bandwidth", hertz or None)

    def set_gain(self, decibels: float | None) -> None:
        """Change the gain to `decibels` dB. None changes nothing, and a refusal is logged."""
        self._set("gain", decibels)

    def set_scan(self, frequencies: Sequence[float], dwell: float) -> None:
        """Change the plan of a block that was made with a scan.

        Args:
            frequencies: in Hz; an empty list stops the scan
            dwell: seconds on each
        """
        with logging_errors(self):
            if len(frequencies):
                plan = ScanStrategy("DISCRETE_SCAN", frequencies, "TIME_BASED", dwell)
                self._held().apply_command({"scan_strategy": plan, "scan_start_time": Time(0)})
            elif self._held().request.get(ScannerAllocation):
                self.control_port.set_scan_start_time(Time(valid=False))

    def _held(self) -> Allocation:
        if self.allocation is None:
            raise FrontendException(
                "the block is idle: it has no allocation until an allocator's reply comes"
            )
        return self.allocation

    def _set(self, name: str, value: object) -> None:
        if value is not None:
            with logging_errors(self):
                self._held().apply_command({name: value})

    def _take_message(self, message: Any) -> None:
        with logging_errors(self):
            self._take_command(to_dict(message))

    def _take_command(self, command: dict[str, Any]) -> None:
        if self._is_addressed(command):
            self._held().apply_command(command)

    def _is_addressed(self, command: dict[str, Any]) -> bool:
        """One that is for the other direction, or for another allocation, is not for this block."""
        own = self._held()
        direction = "TX" if own.allocated.tuner_type.startswith("T") else "RX"
        addressed = command.get("allocation_id", own.alloc_id) == own.alloc_id
        return bool(addressed and command.get("direction", direction) == direction)
