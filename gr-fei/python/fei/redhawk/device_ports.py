# SPDX-License-Identifier: GPL-3.0-or-later
"""A device's outputs. Their connections outlast allocations, and may be made before them."""

from __future__ import annotations

import logging
import socket
from contextlib import suppress
from typing import Any, ClassVar, TypeVar

from ..allocation.allocation import Allocation
from ..allocation.device import Device
from ..bulkio.in_port import InPort
from ..devices import info_ports
from ..model.errors import Error
from ..model.transmit import TransmitStatus
from ..net.streams.definition import StreamDefinition
from ..net.streams.ports import NetworkOutPort
from .attachable import SDDSStreamDefinition, VITA49StreamDefinition
from .connections import Feed, UsesPort, has_sink
from .errors import InvalidPort
from .spelling import Spelling, unwrap

_Port = TypeVar("_Port", bound="DeviceOutput")
_log = logging.getLogger("gnuradio.fei")


class InfoInput(Spelling, of=info_ports.InfoInput):
    """RFInfo_in."""


class InfoOutput(Spelling, of=info_ports.InfoOutput):
    """RFInfo_out."""

    renamed: ClassVar = {"rfinfo_pkt": "value"}

    @property
    def rf_flow_id(self) -> str:
        return str(self.fei.value.rf_flow_id)

    def connectPort(self, port: Any, connection_id: str) -> None:
        if not isinstance(unwrap(port), info_ports.InfoInput):
            raise InvalidPort(f"cannot connect RFInfo_out to {port!r}")
        self.fei.connect(unwrap(port), connection_id)

    def disconnectPort(self, connection_id: str) -> None:
        self.fei.disconnect(connection_id)


class DeviceOutput(UsesPort):
    """Serves each connection from the allocations that suit it, as they come."""

    def __init__(self, device: Device, name: str) -> None:
        super().__init__(name)
        self._device = device
        self._sources: dict[str, Allocation] = {}  # the latest of each connection
        self._outlived: set[str] = set()  # the connections whose first allocation has gone

    def connectPort(self, port: Any, connection_id: str) -> None:
        if connection_id in self._outlived:  # a script may connect anew for each allocation
            self._outlived.remove(connection_id)
            if self._connected[connection_id] == port:
                return
            self.disconnectPort(connection_id)
        if connection_id not in self._connected:  # an attempt that failed may have left one
            self._sources.pop(connection_id, None)
        super().connectPort(port, connection_id)

    def disconnectPort(self, connection_id: str) -> None:
        super().disconnectPort(connection_id)
        self._sources.pop(connection_id, None)
        self._outlived.discard(connection_id)

    @classmethod
    def of(cls: type[_Port], device: Device, name: str) -> _Port:
        """The device has one of each name, however often it is wrapped."""
        with device.table.lock:
            for each in device.watchers:
                if isinstance(each, cls) and each.name == name:
                    return each
            device.watchers.append(port := cls(device, name))
            return port

    def __call__(self, allocation: Allocation) -> None:
        """The device has granted this."""
        for connection_id in list(self._connected):
            try:
                self._offer(connection_id, allocation)
            except Exception as error:  # the allocation itself is sound
                _log.error("%s cannot serve %r: %s", self.name, connection_id, error)

    def _begin(self, connection_id: str) -> None:
        with self._device.table.lock:
            for allocation in self._held(connection_id):
                self._offer(connection_id, allocation)

    def _held(self, connection_id: str) -> list[Allocation]:
        own = [each for each in getattr(self._device, "allocations", []) if each.active]
        return self._device.allocations_of(connection_id) or own[:1]

    def _adopt(self, connection_id: str, allocation: Allocation) -> bool:
        """By its id, as in FEI 2.0. On a channel's own device any id will do, as in FEI 3.0.

        That holds for one allocation id only, since the channel's next holder may be anybody.
        """
        last = self._sources.get(connection_id, allocation)
        is_own = allocation.device is self._device and allocation.alloc_id == last.alloc_id
        is_named = is_own or allocation.alloc_id == connection_id
        if not is_named or not isinstance(allocation.data_port, InPort):
            return False
        self._sources[connection_id] = allocation
        allocation.on_free.append(lambda: self._freed(connection_id, allocation))
        return True

    def _freed(self, connection_id: str, allocation: Allocation) -> None:
        if connection_id in self._connected and self._sources.get(connection_id) is allocation:
            self._outlived.add(connection_id)
            self._end(connection_id)

    def _offer(self, connection_id: str, allocation: Allocation) -> None:
        raise NotImplementedError


class MultiOutPort(DeviceOutput):
    """dataFloat_out and its like: a connection gets the stream of the allocation of its id."""

    needs = "pushPacket"

    def __init__(self, device: Device, name: str) -> None:
        super().__init__(device, name)
        self.data_type = name.removeprefix("data").removesuffix("_out").lower()
        self._feeds: dict[str, Feed] = {}

    def _suits(self, port: Any) -> bool:
        if (accepts := getattr(port, "accepts", "")) not in ("", self.data_type):
            raise InvalidPort(f"{self.name} gives {self.data_type}, not {accepts}")
        return has_sink(unwrap(port)) or super()._suits(port)

    def _offer(self, connection_id: str, allocation: Allocation) -> None:
        if connection_id not in self._feeds and self._adopt(connection_id, allocation):
            ends = allocation.data_port, self._connected[connection_id]
            self._feeds[connection_id] = Feed(*ends, f"{self.name}/{connection_id}", self.data_type)

    def _end(self, connection_id: str) -> None:
        if feed := self._feeds.pop(connection_id, None):
            feed.end()


class NetworkOutput(DeviceOutput):
    """dataSDDS_out and dataVITA49_out: sends an allocation's stream, and says where it is.

    It goes to a free port of this machine's loopback address, unless `addStream` names a place.
    """

    needs = "attach"

    def __init__(self, device: Device, name: str) -> None:
        super().__init__(device, name)
        self._protocol = name.removeprefix("data").removesuffix("_out")
        self._places: dict[str, StreamDefinition] = {}
        self._sending: dict[str, tuple[NetworkOutPort, str]] = {}

    def addStream(self, streamData: Any) -> bool:
        """Send the connection that has this definition's id to its address, from now on."""
        self._places[streamData.id] = getattr(streamData, "fei", streamData)
        if streamData.id in self._connected:
            self._end(streamData.id)
            self._begin(streamData.id)
        return True

    def _offer(self, connection_id: str, allocation: Allocation) -> None:
        if connection_id in self._sending or not self._adopt(connection_id, allocation):
            return
        sender = NetworkOutPort(allocation)
        own_id = sender.attach(self._places.get(connection_id) or self._free_place())
        kind = SDDSStreamDefinition if self._protocol == "SDDS" else VITA49StreamDefinition
        try:
            told = kind.of(sender.attached_streams[own_id])
            attach_id = self._connected[connection_id].attach(told, allocation.alloc_id)
        except BaseException:
            sender.close()
            raise
        self._sending[connection_id] = sender, attach_id

    def _end(self, connection_id: str) -> None:
        if sending := self._sending.pop(connection_id, None):
            sender, attach_id = sending
            sender.close()
            with suppress(Error):  # the other end has let go of it already
                self._connected[connection_id].detach(attach_id)

    def _free_place(self) -> StreamDefinition:
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            return StreamDefinition(self._protocol, *probe.getsockname())


class TransmitStatusPort(DeviceOutput):
    """transmitDeviceStatus_out: calls `transmitStatusChanged` with the reports of every TDC."""

    needs = "transmitStatusChanged"

    def __init__(self, device: Device, name: str) -> None:
        super().__init__(device, name)
        self._followed: list[Allocation] = []

    def _held(self, connection_id: str) -> list[Allocation]:
        return self._device.controllers("TDC")

    def _offer(self, connection_id: str, allocation: Allocation) -> None:
        is_tdc = allocation.controls and allocation.allocated.tuner_type == "TDC"
        if is_tdc and allocation not in self._followed:
            allocation.subscribe(self._report)
            self._followed.append(allocation)
            allocation.on_free.append(lambda: self._followed.remove(allocation))

    def _end(self, connection_id: str) -> None:
        """Reports go only to those who are connected as they come."""

    def _report(self, status: TransmitStatus) -> None:
        for listener in list(self._connected.values()):
            listener.transmitStatusChanged(status)
