# SPDX-License-Identifier: GPL-3.0-or-later
"""A client's allocations on one server, which are given its events and samples."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ...model.errors import Error
from ..remote.protocol import pb
from ..remote.values import decode
from .allocation import RemoteAllocation
from .connection import Connection, until_it_ends

_TICK = 0.02  # seconds
_log = logging.getLogger("gnuradio.fei")


class Link:
    """Hold `granting` from a request until its allocations are in `allocations`."""

    def __init__(self, url: str) -> None:
        self.connection = Connection(url)
        self.allocations: dict[int, RemoteAllocation] = {}
        self.granting = threading.RLock()
        self._newest = 0  # handle
        self.connection.run(self._follow, self.connection.events, self._take_event)
        self.connection.run(self._follow, self.connection.batches, self._take_batch)
        self.connection.repeat(self._tend, _TICK)

    def add(self, members: list[RemoteAllocation]) -> None:
        """All that one request was granted."""
        for each in members:
            each.members = members
            self.allocations[each.handle.number] = each
            self._newest = max(self._newest, each.handle.number)

    def close(self) -> None:
        connection = self.connection
        connection.closing = True
        if not connection.fault:
            # Waiting for this, the caller knows that its tuners are free and silent.
            with suppress(Error):
                connection.request("Close", pb.Nothing(), timeout=0.7)
        self._end(f"{connection.name} is closed")
        connection.join_threads(0.25)

    def _end(self, fault: str) -> None:
        with self.granting:
            if self.connection.fault:
                return
            self.connection.fault = fault
        lost = not self.connection.closing
        if lost:
            _log.error("%s", fault)
        self.connection.close()
        for allocation in list(self.allocations.values()):
            if lost and not allocation.handle.ended:
                allocation.report_loss(fault)
            allocation.freed_by_server()
            allocation.close_port(lost)
            allocation.reports.close()
        self.allocations.clear()

    def _follow(self, stream: Any, take: Callable[[Any], object]) -> None:
        error = None
        try:
            error = until_it_ends(stream, take)
        finally:
            if not self.connection.closing:
                self._end(self.connection.explain(error))

    def _find(self, handle: int) -> RemoteAllocation | None:
        if handle > self._newest:  # its news has overtaken its grant
            with self.granting:
                pass
        return self.allocations.get(handle)

    def _take_event(self, event: Any) -> None:
        kind = event.WhichOneof("kind")
        if kind == "reports_lost":
            _log.warning("%s dropped %d reports", self.connection.name, event.reports_lost)
        elif kind == "report" and (allocation := self._find(event.report.handle)):
            allocation.take_report(decode(event.report.status))
        elif kind == "ended" and (allocation := self._find(event.ended.handle)):
            allocation.freed_by_server()

    def _take_batch(self, batch: Any) -> None:
        for packet in batch.packets:
            if (allocation := self._find(packet.handle)) and allocation.stream:
                allocation.stream.take_packet(packet)
        for handle in batch.closed:
            if (allocation := self._find(handle)) and allocation.stream:
                allocation.stream.drained = True
                allocation.close_port()
                if not allocation.active:
                    allocation.retire()

    def _tend(self) -> None:
        """Pass on each port's first read, which starts a recording, and forget what is freed."""
        now = time.monotonic()
        for handle, allocation in list(self.allocations.items()):
            if allocation.forget_at < now:
                self.allocations.pop(handle, None)
                allocation.mark_ended()
                allocation.reports.close()
            elif (stream := allocation.stream) and (latch := stream.first_read) and latch.wait(0):
                stream.first_read = None
                allocation.device.start()
