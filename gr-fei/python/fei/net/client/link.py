# SPDX-License-Identifier: GPL-3.0-or-later
"""A client's allocations on one server, which are given its events and samples."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ...allocation.allocation import Allocation
from ...allocation.device import Device
from ...allocation.tuner import Tuner
from ...bindings.batches import batch_reader
from ...bindings.bulkio import latch
from ...model.allocation_request import AllocationRequest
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
        self._reader = batch_reader()
        self._first_reads: dict[Device, latch] = {}  # by feed, until the server is told of one
        self.connection.run(self._follow, self.connection.events, self._take_event)
        self.connection.run(self._follow, self.connection.batches, self._take_batch)
        self.connection.repeat(self._tend, _TICK)

    def add(self, request: AllocationRequest, grants: list[tuple[Tuner, Any]]) -> list[Allocation]:
        members = []
        for tuner, grant in grants:
            first_read = self._first_reads.setdefault(tuner.feed, latch())
            members.append(RemoteAllocation(tuner, request, self.connection, grant, first_read))
        for each in members:
            each.members = members
            self.allocations[each.handle.number] = each
            self._newest = max(self._newest, each.handle.number)
        return list(members)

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
            self._forget(allocation)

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

    def _take_batch(self, coded: bytes) -> None:
        end = 0
        while end < len(coded):
            start, end = self._reader.deliver(coded, end)
            self._take_the_unusual(pb.Batch.FromString(coded[start:end]))

    def _take_the_unusual(self, batch: Any) -> None:
        for packet in batch.packets:
            if (allocation := self._find(packet.handle)) and allocation.stream:
                allocation.stream.take_packet(packet, self._reader)
        for handle in batch.closed:
            if (allocation := self._find(handle)) and allocation.stream:
                allocation.stream.drained = True
                allocation.close_port()
                if not allocation.active:
                    allocation.retire()

    def _tend(self) -> None:
        """Forget what is freed, and pass on each feed's first read, which starts a recording."""
        now = time.monotonic()
        for allocation in [
            each for each in list(self.allocations.values()) if each.forget_at < now
        ]:
            self._forget(allocation)
        for feed, first_read in list(self._first_reads.items()):
            if first_read.wait(0):
                del self._first_reads[feed]
                feed.start()

    def _forget(self, allocation: RemoteAllocation) -> None:
        self.allocations.pop(allocation.handle.number, None)
        self._reader.forget(allocation.handle.number)
        allocation.mark_ended()
        allocation.reports.close()
