# SPDX-License-Identifier: GPL-3.0-or-later
"""A server's tuner tree, as a client sees it."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

from ...allocation.allocation import Allocation
from ...allocation.allocator import Allocator
from ...allocation.device import Device, unique_id
from ...allocation.matching import Rejection
from ...allocation.tuner import Tuner
from ...bindings.transmit_relay import tx_queue_of
from ...devices.gps import GPS
from ...devices.receive.receiver_block import receiver_block
from ...devices.transmit.transmit_block import transmit_block
from ...model.allocation_request import AllocationRequest
from ...model.errors import (
    AllocationRefused,
    FrontendException,
    InvalidCapacity,
    InvalidState,
    NotSupportedException,
    SourceError,
)
from ...model.properties import to_properties
from ...model.requests import Upstream
from ...model.status import TunerStatus
from ...model.time import Time
from ..remote.names import DEVICE_ATTRIBUTES
from ..remote.protocol import pb
from ..remote.values import decode, encode_map
from .allocation import RemoteAllocation
from .link import Link
from .transmit import RemoteQueue

_GPS_INTERVAL = 0.25  # seconds
_log = logging.getLogger("gnuradio.fei")


class RemoteDevice(Device):
    """Asks the server each time. It knows only this client's allocations."""

    def __init__(self, link: Link, described: Any, parent: Device | None) -> None:
        self.link, self.described = link, described
        super().__init__(device_id=described.device_id, device_model=described.device_model)
        self.composite_device, self.device_kind = parent, described.device_kind
        self._known: dict[tuple[str, str], RemoteDevice] = {}

    def __getattr__(self, name: str) -> Any:
        if name in DEVICE_ATTRIBUTES:
            return self._ask(name)
        raise AttributeError(f"a remote device has no {name!r}")

    @property
    def devices(self) -> list[Device]:
        request = pb.DeviceId(device_id=self.device_id)
        reply = self.link.connection.request("Describe", request, InvalidState)
        return [self._child(each) for each in reply.children]

    @property
    def frontend_tuner_status(self) -> list[TunerStatus]:
        return list(self._ask("frontend_tuner_status"))

    @property
    def fault(self) -> str:
        try:
            return str(self._ask("fault"))
        except InvalidState as error:
            return str(error)

    def now(self) -> Time:
        time: Time = self._ask("now")
        return time

    def start(self) -> None:
        self._ask("start")

    def grant(self, request: AllocationRequest) -> list[Allocation]:
        properties = encode_map(to_properties(request.main, *request.extensions.values()))
        message = pb.AllocateRequest(device_id=self.device_id, properties=properties)
        with self.link.granting:
            grants = self.link.connection.request("Allocate", message, InvalidState).grants
            return self.link.add(request, [(self._tuner(each.lineage), each) for each in grants])

    def allocations_of(self, alloc_id: str) -> list[Allocation]:
        return [each for each in self._held() if each.alloc_id == alloc_id and each.active]

    def close(self) -> None:
        """Free this client's allocations here and below."""
        for allocation in self._held():
            allocation.deallocate()

    def _held(self) -> list[RemoteAllocation]:
        held = list(self.link.allocations.values())
        return [each for each in held if not each.handle.ended and self in each.device.lineage()]

    def _ask(self, name: str) -> Any:
        request = pb.CallRequest(target="DEVICE", device_id=self.device_id, name=name)
        return decode(self.link.connection.request("Call", request, InvalidState).value)

    def _child(self, described: Any) -> RemoteDevice:
        key = described.device_id, described.tuner_type
        if key not in self._known:
            kind = RemoteTuner if described.tuner_type else RemoteDevice
            self._known.setdefault(key, kind(self.link, described, self))
        return self._known[key]

    def _tuner(self, lineage: Sequence[Any]) -> RemoteTuner:
        device = [each for each in self.lineage() if isinstance(each, RemoteDevice)][-1]
        for described in lineage[1:]:
            device = device._child(described)
        assert isinstance(device, RemoteTuner)
        return device


class RemoteTuner(RemoteDevice, Tuner):
    @property
    def tuner_type(self) -> str:  # type: ignore[override]
        return str(self.described.tuner_type)

    @property
    def status(self) -> TunerStatus:
        status: TunerStatus = self._ask("status")
        return status

    @property
    def group_id(self) -> str:
        return self.status.group_id

    @property
    def rf_flow_id(self) -> str:
        return self.status.rf_flow_id

    @property
    def feed(self) -> Device:
        feed_id = self.described.feed_id
        return next((each for each in self.lineage() if each.device_id == feed_id), self)

    def open(self, request: AllocationRequest) -> None:
        raise Rejection("it is on a server: ask its own Allocator, or pool servers in fei.open")

    def make_block(self, allocation: Allocation) -> Any:
        assert isinstance(allocation, RemoteAllocation)
        if allocation.stream:
            return receiver_block.of(allocation, self.tuner_type.lower())
        if self.tuner_type != "TDC":
            raise NotSupportedException(f"{self.tuner_type} has no stream of its own")
        if not allocation.controls:
            raise FrontendException(f"{allocation.alloc_id!r} only listens to this tuner")
        return transmit_block("tdc", allocation)

    def block_ends(self, allocation: RemoteAllocation) -> tuple[Any, Any]:
        """As a TDC's."""
        return allocation.apply_block_command, tx_queue_of(RemoteQueue(allocation.handle))


class RemoteRadio(RemoteDevice, Allocator):
    """All that one server offers. Closing it frees this client's tuners, and leaves the radios."""

    def __init__(self, url: str) -> None:
        link = Link(url)
        super().__init__(link, link.connection.welcome.root, None)

    @cached_property
    def gps(self) -> GPS | None:
        """A copy that follows the server's. What is set on it stays here."""
        for device in self.devices:
            if device.device_kind == GPS.device_kind:
                copy = GPS(device.device_id, None)

                def follow(original: Device = device, copy: GPS = copy) -> None:
                    for name in copy.inputs:
                        setattr(copy, name, getattr(original, name))

                follow()
                self.link.connection.repeat(follow, _GPS_INTERVAL)
                return copy
        return None

    @property
    def antennas(self) -> list[Tuner]:
        return list(self.candidates("ANTENNA"))

    def close(self) -> None:
        self.link.close()

    shut_down = close


class Pool(Allocator):
    """Several servers. A request goes to the first that can meet it, past any that are gone."""

    def __init__(self, urls: Sequence[str]) -> None:
        super().__init__(device_id=unique_id("pool"), device_model="pool")
        with ThreadPoolExecutor(len(urls)) as threads:
            attempts = [threads.submit(RemoteRadio, each) for each in urls]
        self._servers = [each.result() for each in attempts if not each.exception()]
        errors = [error for each in attempts if (error := each.exception())]
        for error in errors:
            if not isinstance(error, SourceError):
                self.close()
                raise error
        if not self._servers:
            raise SourceError("; ".join(map(str, errors)))
        for error in errors:
            _log.warning("%s", error)

    @property
    def devices(self) -> list[Device]:
        return list(self._live())

    @property
    def frontend_tuner_status(self) -> list[TunerStatus]:
        return [status for each in self._live() for status in each.frontend_tuner_status]

    def grant(self, request: AllocationRequest) -> list[Allocation]:
        with self.table.lock:
            if request.allocation_id and self.allocations_of(request.allocation_id):
                raise InvalidCapacity(f"the allocation id {request.allocation_id!r} is in use")
            if upstream := request.get(Upstream):
                self._check_is_unique(upstream.device_id)
            reasons: dict[str, str] = {}
            faults = []
            for server in self._servers:
                name = server.link.connection.name
                try:
                    return server.grant(request)
                except AllocationRefused as refusal:
                    reasons |= {f"{name}/{place}": why for place, why in refusal.reasons.items()}
                except InvalidState as error:
                    reasons[name] = str(error)
                    faults.append(str(error))
        if len(faults) == len(self._servers):
            raise InvalidState("; ".join(faults))
        raise AllocationRefused(reasons)

    def allocations_of(self, alloc_id: str) -> list[Allocation]:
        return [each for server in self._live() for each in server.allocations_of(alloc_id)]

    def close(self) -> None:
        self.fail(f"{self.device_id} is closed")
        for server in self._servers:
            server.close()

    def _check_is_unique(self, device_id: str) -> None:
        """Each server names its own devices."""

        def has_it(device: Device) -> bool:
            return device.device_id == device_id or any(map(has_it, device.devices))

        found = list(filter(has_it, self._live()))
        if len(found) > 1:
            raise InvalidCapacity(
                f"{len(found)} servers have a {device_id!r}: make the request of one of them"
            )

    def _live(self) -> Iterator[RemoteRadio]:
        return (each for each in self._servers if not each.link.connection.fault)
