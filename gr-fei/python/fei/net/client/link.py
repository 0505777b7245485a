# SPDX-License-Identifier: GPL-3.0-or-later
"""A client's allocations on one server, and the threads that serve them."""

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
_LAST_REPORTS = 0.5  # seconds after a deallocation, for the reports of what it dropped
_log = logging.getLogger("gnuradio.fei")


class Link:
    """Hold `granting` from a request until its allocations are in `allocations`."""

    def __init__(self, url: str) -> None:
        self.connection = Connection(url)
        self.allocations: dict[int, RemoteAllocation] = {}
        self.granting = threading.RLock()
        self._newest = 0  # handle
        self._retired: dict[int, float] = {}  # when to forget each handle
        self.closing = False
        self._over = threading.Event()
        self._threads: list[threading.Thread] = []
        self.run(self._follow, self.connection.events, self._take_event)
        self.run(self._follow, self.connection.batches, self._take_batch)
        self.run(self.repeat, self._tend, _TICK)

    def run(self, function: Callable[..., object], *arguments: object) -> None:
        thread = threading.Thread(None, function, self.connection.name, arguments, daemon=True)
        self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
        thread.start()

    def repeat(self, action: Callable[[], object], interval: float) -> None:
        """Until the connection ends."""
        while not self._over.wait(interval):
            with suppress(Error):
                action()

    def add(self, allocation: RemoteAllocation) -> RemoteAllocation:
        self.allocations[allocation.handle] = allocation
        self._newest = max(self._newest, allocation.handle)
        return allocation

    def retire(self, allocation: RemoteAllocation) -> None:
        self._retired.setdefault(allocation.handle, time.monotonic() + _LAST_REPORTS)

    def close(self) -> None:
        self.closing = True
        connection = self.connection
        if not connection.fault:
            # Waiting for this, the caller knows that its tuners are free and silent.
            with suppress(Error):
                connection.request("Close", pb.Nothing(), timeout=0.7)
        self._end(f"{connection.name} is closed")
        deadline = time.monotonic() + 0.25
        for thread in self._threads:
            if thread is not threading.current_thread():
                thread.join(max(deadline - time.monotonic(), 0))

    def _end(self, fault: str) -> None:
        with self.granting:
            if self._over.is_set():
                return
            self._over.set()
            self.connection.fault = fault
        if not self.closing:
            _log.error("%s", fault)
        self.connection.close()
        for allocation in list(self.allocations.values()):
            if not (self.closing or allocation.ended):
                allocation.report_loss(fault)
            allocation.note_end()
            allocation.close_port(lost=not self.closing)
            allocation.end_reports()
        self.allocations.clear()

    def _follow(self, stream: Any, take: Callable[[Any], object]) -> None:
        error = None
        try:
            error = until_it_ends(stream, take)
        finally:
            if not self.closing:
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
            allocation.note_end()
            if allocation.drained:
                self.retire(allocation)

    def _take_batch(self, batch: Any) -> None:
        for packet in batch.packets:
            if allocation := self._find(packet.handle):
                allocation.take_packet(packet)
        for handle in batch.closed:
            if allocation := self._find(handle):
                allocation.drained = True
                allocation.close_port()
                if not allocation.active:
                    self.retire(allocation)

    def _tend(self) -> None:
        """Pass on each port's first read, which starts a recording, and forget what is freed."""
        for allocation in list(self.allocations.values()):
            if (latch := allocation.first_read) and latch.wait(0):
                allocation.first_read = None
                allocation.device.start()
        for handle, due in list(self._retired.items()):
            if due < time.monotonic():
                del self._retired[handle]
                if retired := self.allocations.pop(handle, None):
                    retired.ended = True
                    retired.end_reports()
