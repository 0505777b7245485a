# SPDX-License-Identifier: GPL-3.0-or-later
"""A server's tuner tree, as a client sees it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

from ...allocation.allocation import Allocation
from ...allocation.allocator import Allocator
from ...allocation.device import Device
from ...allocation.matching import Rejection
from ...allocation.tuner import Tuner
from ...bindings.transmit_relay import tx_queue_of
from ...devices.gps import GPS
from ...devices.receive.receiver_block import receiver_block
from ...devices.transmit.transmit_block import transmit_block
from ...model.allocation_request import AllocationRequest
from ...model.errors import (
    FrontendException,
    InvalidState,
)
from ...model.status import TunerStatus
from ...model.time import Time
from ..remote.names import ABSENCES, DEVICE_ATTRIBUTES, HOLDERS
from ..remote.protocol import pb
from ..remote.values import decode
from .allocation import RemoteAllocation
from .connection import connect
from .link import Link
from .transmit_queue import RemoteQueue, RenewedQueue

_GPS_INTERVAL = 0.25  # seconds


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
        request = pb.DeviceId(device_id=self._wire_id)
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
        granted = self.link.grant(self._wire_id, request)
        for each in granted:
            each.device.announce(each)
        return granted

    def allocations_of(self, alloc_id: str) -> list[Allocation]:
        return [each for each in self._held() if each.alloc_id == alloc_id and each.active]

    def close(self) -> None:
        """Free this client's allocations here and below."""
        for allocation in self._held():
            allocation.deallocate()

    def holders(self) -> list[dict[str, Any]]:
        """Of every allocation here and below, whoever has it: see `fei probe`."""
        return list(self._ask(HOLDERS))

    def absences(self) -> list[str]:
        """Internal: why each of its server's radios that does not work does not."""
        return list(self._ask(ABSENCES))

    @property
    def _wire_id(self) -> str:
        """The root has none, since a server that has restarted may give it another."""
        return self.device_id if self.composite_device else ""

    def _held(self) -> list[RemoteAllocation]:
        held = self.link.allocations
        return [each for each in held if not each.handle.ended and self in each.device.lineage()]

    def _ask(self, name: str) -> Any:
        request = pb.CallRequest(target="DEVICE", device_id=self._wire_id, name=name)
        return decode(self.link.connection.request("Call", request, InvalidState).value)

    def _child(self, described: Any) -> RemoteDevice:
        key = described.device_id, described.tuner_type
        if key not in self._known:
            kind = RemoteTuner if described.tuner_type else RemoteDevice
            self._known.setdefault(key, kind(self.link, described, self))
        return self._known[key]

    def _tuner(self, lineage: Sequence[Any]) -> RemoteTuner:
        device = self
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
            return super().make_block(allocation)
        if not allocation.controls:
            raise FrontendException(
                f"{allocation.alloc_id!r} only listens to this tuner, so it cannot transmit"
            )
        return transmit_block("tdc", allocation)

    def block_ends(self, allocation: RemoteAllocation) -> tuple[Any, Any]:
        """As a TDC's."""
        kind = RenewedQueue if allocation.handle.renewal else RemoteQueue
        return allocation.apply_block_command, tx_queue_of(kind(allocation.handle))


class RemoteRadio(RemoteDevice, Allocator):
    """All that one server offers. Closing it frees this client's tuners, and leaves the radios."""

    def __init__(self, link: Link) -> None:
        super().__init__(link, link.connection.welcome.root, None)
        link.find_tuner = self._tuner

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
                self.link.repeat(follow, _GPS_INTERVAL)
                return copy
        return None

    @property
    def antennas(self) -> list[Tuner]:
        return list(self.candidates("ANTENNA"))

    def close(self) -> None:
        self.link.close()

    shut_down = close


def open_server(url: str, reconnect: bool = False) -> RemoteRadio:
    return RemoteRadio(Link(partial(connect, url), reconnect))
