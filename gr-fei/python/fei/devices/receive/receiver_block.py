# SPDX-License-Identifier: GPL-3.0-or-later
"""Receive allocations as a source block."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import pmt

from ...allocation.allocation import Allocation
from ...bindings.bulkio import export_output, port_source
from ...bulkio.messages import to_message
from ...model.errors import NotSupportedException
from ...model.status import ReceiveStatus
from ..tuner_block import logging_errors, stream_ports, tuner_block

_STATUS, _ASYNC = "status", "async_msgs"


class receiver_block(tuner_block):
    """Gives an allocation's samples as a tagged stream, in any flowgraph.

    Its `status` output gives the tuner's reports, and `async_msgs` its overflows as gr-uhd does.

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
        self.channels: Sequence[Allocation] = ()
        self._sources = [port_source(None, item_size, end_with_stream) for _ in range(outputs)]
        self._lock = threading.RLock()
        self._starts = 0  # of its sources
        self._is_subscribed = False
        for number, source in enumerate(self._sources):
            self.connect(source, (self, number))
            source.on_start(_weakly(self._source_starts))
        for port in _STATUS, _ASYNC:
            export_output(self.to_basic_block(), port, self._sources[0].to_basic_block(), port)

    @staticmethod
    def of(allocation: Allocation, name: str) -> receiver_block:
        """Internal: what `Allocation.block` gives."""
        block = receiver_block(name, allocation.data_port.item_size)
        block.attach(allocation)
        return block

    def attach(self, *members: Allocation) -> None:
        """Internal: give their samples from now on."""
        with self._lock:
            self.allocation, self.channels, self._is_subscribed = members[0], members, False
            for source, member in zip(self._sources, members, strict=True):
                member.block = self
                member.data_port.feed(source)
            self._subscribe()

    def _source_starts(self) -> None:
        with self._lock, logging_errors(self):
            self._starts += 1
            if (self._starts - 1) % len(self._sources) == 0:
                self._starting()

    def _starting(self) -> None:
        """Called at each start of the flowgraph, before any of its outputs has a sample."""
        self._subscribe()

    def _subscribe(self) -> None:
        """Only if somebody listens, since that takes a thread on a server's radio."""
        listeners = self._sources[0].message_subscribers(pmt.intern(_STATUS))
        if self.channels and not self._is_subscribed and not pmt.is_null(listeners):
            self._is_subscribed = True
            with suppress(NotSupportedException):  # a recording has nothing to report
                for number, member in enumerate(self.channels):
                    member.subscribe(partial(_weakly(self._publish), number))

    def _publish(self, channel: int, report: ReceiveStatus) -> None:
        fields = vars(report) | {"status": report.status.name, "channel": channel}
        self._sources[0].message_port_pub(pmt.intern(_STATUS), to_message(fields))


def _weakly(method: Callable[..., None]) -> Callable[..., None]:
    """So that the method's block can still be collected."""
    reference = weakref.WeakMethod(method)

    def call(*arguments: Any) -> None:
        if alive := reference():
            alive(*arguments)

    return call
