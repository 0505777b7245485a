# SPDX-License-Identifier: GPL-3.0-or-later
"""What a server keeps for one client."""

from __future__ import annotations

import itertools
import queue
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pmt

from ...allocation.allocation import Allocation
from ...allocation.device import Device
from ...bindings import bulkio as native
from ...bindings.batches import batch_writer
from ...devices.live_radio import LiveRadio
from ...devices.receive.output import ReceivePort
from ...devices.transmit.tdc import TDC
from ...devices.transmit.transmitting import Transmitting
from ...model.allocation_request import AllocationRequest
from ...model.errors import AllocationRefused, FrontendException, InvalidState
from ..remote.protocol import pb
from ..remote.values import encode, encode_sri
from .policy import MAX_CALLS, Policy
from .queue_service import QueueService

# Seconds between rounds of the ports: a message, or a packet, costs far more than its bytes.
_SHORTEST_SWEEP, _SWEEP_PER_PORT, _LONGEST_SWEEP = 0.02, 100e-6, 0.1
_GATHERED = 32 << 10  # bytes
_FULL_BATCH = 1 << 20  # bytes
_MAX_EVENTS = 65536
_ONLY_ASK = ("held", "get_transmit_parameters", "wait_until_sent", "read_sensor")


@dataclass
class Held:
    handle: int
    allocation: Allocation
    port: ReceivePort | None  # until all that it had has been sent
    forwards: bool = False  # its reports
    subscribed: bool = False
    ended: bool = False  # the client has been told
    queue: QueueService | None = None
    radio: Device | None = None  # if it is live, and so may be lost and come back

    @property
    def loss(self) -> str:
        return self.radio.fault if self.radio else ""


class Session:
    def __init__(self, policy: Policy, client: str = "") -> None:
        self._client = client
        self.key = secrets.token_urlsafe(24)
        self.calls = threading.BoundedSemaphore(MAX_CALLS)
        self.receiving = threading.Lock()
        self._policy = policy
        self._held: dict[int, Held] = {}
        self._ports = batch_writer()
        self._handles = itertools.count(1)
        self._events: queue.Queue[Any] = queue.Queue(_MAX_EVENTS)
        self._reports_lost = 0
        self._closed = threading.Event()
        self._lock = threading.Lock()
        self._making_queue = threading.Lock()  # not that one, which a slow grant holds

    def grant(self, scope: Device, request: AllocationRequest) -> list[Held]:
        self._policy.check_request(request)
        with self._lock, scope.table.lock:
            if self._closed.is_set():
                raise InvalidState("the session is over")
            if len(self._held) + request.tuners_wanted > (most := self._policy.max_allocations):
                raise AllocationRefused(
                    {
                        "server": f"a client may hold {most} allocations: free one, or raise the "
                        "server's --max-allocations"
                    }
                )
            allocations = scope.grant(request)
            try:
                for each in allocations:
                    self._policy.confine(each)
            except BaseException:
                scope.deallocate(allocations[0].alloc_id)
                raise
            granted = []
            for each in allocations:
                each.holder = self._client
                port = each.data_port if isinstance(each.data_port, ReceivePort) else None
                radio = next((d for d in each.device.lineage() if isinstance(d, LiveRadio)), None)
                granted.append(Held(next(self._handles), each, port, radio=radio))
                self._held[granted[-1].handle] = granted[-1]
                if port:
                    port.sink.gather_up_to(_GATHERED)
                    self._ports.add(granted[-1].handle, port.sink)
                if isinstance(each.device, TDC) and each.controls:
                    self._forward_reports(granted[-1])
            return granted

    def find(self, handle: int) -> Held:
        if (held := self._held.get(handle)) is None:
            raise FrontendException("that is no longer allocated")
        return held

    def transmit_queue(self, handle: int) -> QueueService:
        held = self.find(handle)
        with self._making_queue:
            held.queue = held.queue or QueueService(held.allocation)
            return held.queue

    @contextmanager
    def keeping_to_its_own(self, allocation: Allocation, method: str) -> Iterator[None]:
        """A call on a TX reaches the queue of every TDC below it: those must be this client's."""
        device = allocation.device
        if isinstance(device, TDC) or not isinstance(device, Transmitting) or method in _ONLY_ASK:
            yield
            return
        with device.table.lock:
            own = {each.allocation for each in list(self._held.values())}
            for member in device.table.allocations.get(allocation.alloc_id, ()):
                for holder in member.device.controllers("TDC"):
                    if holder not in own:
                        raise FrontendException(f"{holder.device.device_id} is another client's")
            yield

    def free(self, handle: int) -> None:
        if held := self._held.pop(handle, None):
            self._ports.remove(handle)
            held.allocation.deallocate()

    def subscribe(self, held: Held) -> None:
        if not held.forwards:
            self._forward_reports(held)
        held.subscribed = True

    def _forward_reports(self, held: Held) -> None:
        """Until the client subscribes, only those with a message, which it logs."""

        def forward(status: Any) -> None:
            if not (held.subscribed or status.message):
                return
            try:
                report = pb.Report(handle=held.handle, status=encode(status))
                self._events.put_nowait(pb.Event(report=report))
            except queue.Full:
                self._reports_lost += 1

        held.allocation.subscribe(forward)
        held.forwards = True

    def end_streams(self) -> None:
        """From now on the client is granted nothing, and told nothing."""
        with self._lock:
            self._closed.set()

    def close(self) -> None:
        self.end_streams()
        # Transmitters first: each may take a moment to fall silent.
        for held in sorted(self._held.values(), key=lambda each: each.port is not None):
            self.free(held.handle)

    def events(self) -> Iterator[Any]:
        while not self._closed.is_set():
            try:
                yield self._events.get(timeout=0.1)
                for _ in range(self._events.qsize()):
                    yield self._events.get()
            except queue.Empty:
                pass
            if lost := self._reports_lost:
                self._reports_lost -= lost
                yield pb.Event(reports_lost=lost)
            for held in list(self._held.values()):
                if not (held.ended or held.allocation.active or self._closed.is_set()):
                    held.ended = True
                    yield pb.Event(ended=pb.Handle(handle=held.handle), fault=held.loss)
                if held.ended and held.port is None:
                    self.free(held.handle)

    def batches(self) -> Iterator[bytes]:
        """While the client does not take these, its ports fill, flush and flag, as local ones."""
        while not self._closed.is_set():
            sweep = min(max(_SWEEP_PER_PORT * len(self._held), _SHORTEST_SWEEP), _LONGEST_SWEEP)
            due, more = time.monotonic() + sweep, True
            while more and not self._closed.is_set():
                batch = self._ports.take(_FULL_BATCH)
                if self._closed.is_set():
                    return
                if coded := batch.code(self._other_fields):
                    yield coded
                if closed := batch.closed:
                    helds = list(filter(None, map(self._held.get, closed)))
                    faults = {each.handle: each.loss for each in helds if each.loss}
                    yield pb.Batch(closed=closed, faults=faults).SerializeToString()
                    for held in helds:
                        held.port = None
                more = batch.more
            self._closed.wait(due - time.monotonic())

    def _other_fields(self, handle: int, data: native.packet, has_new_sri: bool) -> bytes:
        packet = pb.Packet(sri=encode_sri(data.sri) if has_new_sri else None, eos=data.eos)
        if data.eos and (held := self._held.get(handle)) and held.port:
            packet.last, packet.fault = held.port.no_stream_follows(), held.loss
        for offset, key, value in data.tags:
            packet.tags.add(offset=offset, key=_serialised(key), value=_serialised(value))
        return bytes(packet.SerializeToString())


def _serialised(value: Any) -> bytes:
    try:
        return bytes(pmt.serialize_str(value))
    except (RuntimeError, ValueError):  # an object of this process
        return bytes(pmt.serialize_str(pmt.PMT_NIL))
