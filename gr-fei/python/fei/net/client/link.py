# SPDX-License-Identifier: GPL-3.0-or-later
"""A client's allocations on one server, which are given its events and samples."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import Any

from ...allocation.allocation import Allocation
from ...allocation.device import Device
from ...allocation.tuner import Tuner
from ...bindings.batches import batch_reader
from ...bindings.bulkio import latch
from ...model.allocation_request import AllocationRequest
from ...model.back_off import back_off
from ...model.errors import Error, InvalidState, id_in_use
from ...model.properties import to_properties
from ...model.transmit import DeviceStatus
from ..remote.protocol import pb
from ..remote.values import decode, encode_map
from .allocation import RemoteAllocation
from .connection import Connection, until_it_ends
from .handle import Handle
from .renewal import CHANNELS, Renewal, can_be_renewed, common_feed

_TICK, _RENEW_INTERVAL = 0.02, 0.5  # seconds
_FAILURE = DeviceStatus.DEV_HARDWARE_FAILURE
_log = logging.getLogger("gnuradio.fei")


class Link:
    """With `reconnect`, what a loss takes waits in `_away`, and is asked for again in its order.

    Attributes:
        find_tuner: gives the device at the end of a Grant's lineage
    """

    def __init__(self, connect: Callable[[], Connection], reconnect: bool = False) -> None:
        self._connect, self._reconnect = connect, reconnect
        self.find_tuner: Callable[[Any], Tuner]
        self._allocations: dict[int, RemoteAllocation] = {}
        self._away: list[RemoteAllocation] = []
        self._granting = threading.RLock()  # from a request until its grants are entered
        self._first_reads: dict[Device, latch] = {}  # by feed, until the server is told of one
        self._closed = threading.Event()
        self._threads: list[threading.Thread] = []
        self._adopt(connect())
        self.repeat(self._tend, _TICK)
        if reconnect:
            self._run(self._keep_renewing)

    @property
    def allocations(self) -> list[RemoteAllocation]:
        return [*list(self._allocations.values()), *self._away]

    def grant(self, scope: str, request: AllocationRequest) -> list[Allocation]:
        with self._granting:
            if any(each.alloc_id == request.allocation_id for each in self._waiting()):
                raise id_in_use(request.allocation_id)
            members = []
            for grant in self._request(scope, request):
                tuner = self.find_tuner(grant.lineage)
                first_read = self._first_reads.setdefault(tuner.feed, latch())
                around = self.connection, grant, first_read, lambda: self.allocations
                members.append(RemoteAllocation(tuner, request, *around))
            renews = self._reconnect and can_be_renewed(request)
            renewal = _renewal_of(members, scope) if renews else None
            for each in members:
                each.members, each.handle.renewal = members, renewal
                self._enter(each)
            return list(members)

    def repeat(self, action: Callable[[], object], interval: float) -> None:
        """Every `interval` seconds, in a thread, for as long as it lasts."""

        def loop() -> None:
            while not self._closed.wait(interval):
                with suppress(Error):
                    action()

        self._run(loop)

    def close(self) -> None:
        self._closed.set()
        with self._granting if self._reconnect else nullcontext():
            connection = self.connection
            connection.closing = True
        if not connection.fault:
            # Waiting for this, the caller knows that its tuners are free and silent.
            with suppress(Error):
                connection.request("Close", pb.Nothing(), timeout=0.7)
        self._end(connection, f"{connection.name} is closed")
        for allocation in self._waiting():
            allocation.deallocate()
            allocation.reports.close()
        connection.join_threads(0.25)
        for thread in self._threads:
            if thread is not threading.current_thread():
                thread.join(0.1)

    def _run(self, function: Callable[[], object]) -> None:
        self._threads.append(threading.Thread(None, function, self.connection.name, daemon=True))
        self._threads[-1].start()

    def _adopt(self, connection: Connection) -> None:
        self.connection = connection
        self._newest = 0  # handle
        self._reader = batch_reader()
        connection.run(self._follow, connection, connection.events, self._take_event)
        connection.run(self._follow, connection, connection.batches, self._take_batch)

    def _request(self, scope: str, request: AllocationRequest) -> list[Any]:
        properties = encode_map(to_properties(request.main, *request.extensions.values()))
        message = pb.AllocateRequest(device_id=scope, properties=properties)
        return list(self.connection.request("Allocate", message, InvalidState).grants)

    def _enter(self, allocation: RemoteAllocation) -> None:
        self._allocations[allocation.handle.number] = allocation
        self._newest = max(self._newest, allocation.handle.number)

    def _end(self, connection: Connection, fault: str) -> None:
        lost = not connection.closing
        with self._granting:
            if connection.fault:
                return
            connection.fault = fault
            held, self._allocations = list(self._allocations.values()), {}
            ending = [each for each in held if not (lost and self._suspend(each, fault, True))]
        if lost:
            advice = "To outlive such a loss, open it with reconnect=True or --reconnect"
            _log.error("%s. %s", fault, "It will be tried again" if self._reconnect else advice)
        if not self._reconnect:
            self._closed.set()
        connection.close()
        for allocation in held:
            if lost and not allocation.handle.ended:
                allocation.report_loss(fault)
        for allocation in ending:
            allocation.freed_by_server()
            allocation.close_port(lost)
            allocation.reports.close()

    def _follow(self, connection: Connection, stream: Any, take: Callable[[Any], object]) -> None:
        error = None
        try:
            error = until_it_ends(stream, lambda message: connection.fault or take(message))
        finally:
            if not connection.closing:
                self._end(connection, connection.explain(error))

    # Outliving a loss.

    def _suspend(self, allocation: RemoteAllocation, fault: str, is_logged: bool = False) -> bool:
        """Whether it is to wait for its radio, and not end."""
        handle = allocation.handle
        if not fault or not handle.renewal or handle.ended:
            return False
        with self._granting:
            if not (is_logged or handle.away) and self._is_news(fault):
                _log.warning("%s. What was allocated waits for it to come back", fault)
            for member in allocation.members:
                if not (member.handle.away or member.handle.ended):
                    member.handle.away = fault
                    member.handle.losses += 1
                    member.away_since = time.monotonic()
                    self._away.append(member)
        return True

    def _is_news(self, cause: str) -> bool:
        """So that a cause is logged once, and not for each allocation."""
        return all(each.handle.away != cause for each in self._away)

    def _waiting(self) -> list[RemoteAllocation]:
        return [each for each in self._away if not each.handle.ended]

    def _keep_renewing(self) -> None:
        waits, told = back_off(), ""
        while not self._closed.wait(next(waits) if self.connection.fault else _RENEW_INTERVAL):
            try:
                if self.connection.fault:
                    self._connect_again()
                    waits, told = back_off(), ""
            except Error as error:
                if str(error) != told:
                    _log.warning("%s", told := str(error))
                continue
            with self._granting:
                for freed in (each for each in self._away if each.handle.ended):
                    freed.reports.close()
                self._away = self._waiting()
            # The wait lets the reports of what the loss has dropped come in, and lets all that it
            # has taken be renewed in their order.
            latest = max((each.away_since for each in self._away), default=0)
            if time.monotonic() - latest > _RENEW_INTERVAL:
                for allocation in sorted(self._away, key=lambda each: each.order):
                    self._try_to_renew(allocation)

    def _connect_again(self) -> None:
        connection = self._connect()
        with self._granting:
            if self._closed.is_set():
                connection.close()
            else:
                self._adopt(connection)
                _log.warning("%s is back", connection.name)

    def _try_to_renew(self, allocation: RemoteAllocation) -> None:
        with self._granting:
            handle = allocation.handle
            if handle.away and not handle.ended and not self._closed.is_set():
                try:
                    self._renew(allocation.members)
                except Error as error:
                    if self._is_news(str(error)):
                        _log.warning("%r cannot be had again yet: %s", allocation.alloc_id, error)
                    handle.away = str(error)

    def _renew(self, members: list[RemoteAllocation]) -> None:
        for each in members:
            if self._allocations.get(each.handle.number) is each:
                each.handle.free()
                del self._allocations[each.handle.number]
                self._reader.forget(each.handle.number)
        renewal = members[0].handle.renewal
        assert renewal
        with renewal.lock:
            tuners, handles = self._grant_again(renewal, members)
            try:
                renewal.apply_deferred([each.call for each in handles], lambda: tuners[0].fault)
                for each, fresh in zip(members, handles, strict=True):
                    if each.reports.has_subscribers:
                        fresh.call("ALLOCATION", "subscribe")
                now = tuners[0].now()
            except Error:
                _free(handles)
                raise
            for each, tuner, fresh in zip(members, tuners, handles, strict=True):
                if not each.handle.ended:
                    each.resume(tuner, fresh, now)
                    self._away.remove(each)
                    self._enter(each)
                if each.handle.ended:  # even meanwhile
                    fresh.free()
        with suppress(Error):  # lost again, or freed
            members[0].settings_changed()

    def _grant_again(
        self, renewal: Renewal, members: list[RemoteAllocation]
    ) -> tuple[list[Tuner], list[Handle]]:
        """As they were set. Raises the reason why the likeliest request was not met."""
        errors = []
        for request in renewal.requests():
            handles = []
            try:
                grants = self._request(renewal.scope, request)
                handles = [Handle(self.connection, g.handle, members[0].alloc_id) for g in grants]
                renewal.restore([each.call for each in handles])
                return [self.find_tuner(each.lineage) for each in grants], handles
            except Error as error:
                _free(handles)
                errors.append(error)
        raise errors[0]

    # What the server sends.

    def _find(self, handle: int) -> RemoteAllocation | None:
        if handle > self._newest:  # its news has overtaken its grant
            with self._granting:
                pass
        return self._allocations.get(handle)

    def _take_event(self, event: Any) -> None:
        kind = event.WhichOneof("kind")
        if kind == "reports_lost":
            _log.warning(
                "%s dropped %d status reports, which came faster than they were taken",
                self.connection.name,
                event.reports_lost,
            )
        elif kind == "report" and (allocation := self._find(event.report.handle)):
            allocation.take_report(status := decode(event.report.status))
            if allocation.allocated.tuner_type == "TDC" and status.status == _FAILURE:
                self._suspend(allocation, status.message, is_logged=True)
        elif (
            kind == "ended"
            and (allocation := self._find(event.ended.handle))
            and not self._suspend(allocation, allocation.handle.away or event.fault)
        ):
            allocation.freed_by_server()

    def _take_batch(self, coded: bytes) -> None:
        end = 0
        while end < len(coded):
            start, end = self._reader.deliver(coded, end)
            unusual = pb.Batch.FromString(coded[start:end])
            if unusual.closed:  # the reader gives one field at a time, and their faults follow
                unusual, end = pb.Batch.FromString(coded[start:]), len(coded)
            self._take_the_unusual(unusual)

    def _take_the_unusual(self, batch: Any) -> None:
        for packet in batch.packets:
            if (allocation := self._find(packet.handle)) and allocation.stream:
                if packet.eos and self._suspend(allocation, allocation.handle.away or packet.fault):
                    packet.eos = packet.last = False
                allocation.stream.take_packet(packet, self._reader)
        for handle in batch.closed:
            if (allocation := self._find(handle)) and allocation.stream:
                if self._suspend(
                    allocation, allocation.handle.away or batch.faults.get(handle, "")
                ):
                    continue
                allocation.stream.drained = True
                allocation.close_port()
                if not allocation.active:
                    allocation.retire()

    def _tend(self) -> None:
        """Forget what is freed, and pass on each feed's first read, which starts a recording."""
        now = time.monotonic()
        for allocation in [
            each for each in list(self._allocations.values()) if each.forget_at < now
        ]:
            self._forget(allocation)
        for feed, first_read in list(self._first_reads.items()):
            if first_read.wait(0):
                del self._first_reads[feed]
                feed.start()

    def _forget(self, allocation: RemoteAllocation) -> None:
        self._allocations.pop(allocation.handle.number, None)
        self._reader.forget(allocation.handle.number)
        allocation.mark_ended()
        allocation.reports.close()


def _renewal_of(members: list[RemoteAllocation], scope: str) -> Renewal:
    """Any radio that has its frequency will do for a channel. The rest stay on their own."""
    first = members[0]
    if first.allocated.tuner_type not in CHANNELS:
        scope = common_feed([each.device for each in members])
    return Renewal(scope, first.request, first.allocated, lambda: first.device.now())


def _free(handles: list[Handle]) -> None:
    for each in handles:
        each.free()
