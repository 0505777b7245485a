# SPDX-License-Identifier: GPL-3.0-or-later
"""A device of the tuner tree, as REDHAWK's sandbox shows one."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from ..allocation import allocation, device
from ..bulkio.data_types import ELEMENTS, TEXT_TYPES
from ..model.allocation_request import Requests
from ..model.errors import FrontendException, NotSupportedException
from ..model.properties import to_properties
from .control import TransmitPort, TunerPort
from .ports import InPort
from .spelling import Spelling, unwrap, wrap

_TUNER_PORT = re.compile(r"(Analog|Digital)(Scanning)?Tuner_in")
_DATA_PORT = re.compile(r"data([A-Z][a-z]+(?:Long)?)(?:TX)?_(in|out)")


class Device(Spelling, of=device.Device):
    """Wraps a radio from `fei.open`, a `fei.dbot` or any device below one. `fei` is that again."""

    renamed: ClassVar = {"identifier": "device_id", "_id": "device_id", "releaseObject": "close"}

    def __init__(self, radio: device.Device) -> None:
        vars(self)["fei"] = unwrap(radio)

    @property
    def name(self) -> str:
        return str(self.fei.device_id.rsplit("/", 1)[-1])

    label = name

    def allocate(self, capacities: Requests) -> list[Allocation]:
        return [Allocation.of(each) for each in self.fei.allocate(capacities)]

    def getPort(self, name: str) -> Any:
        if _TUNER_PORT.fullmatch(name):
            return TunerPort(self.fei)
        if name == "TransmitControl_in":
            return TransmitPort(self.fei)
        if match := _DATA_PORT.fullmatch(name):
            if match[2] == "out":
                return MultiOutPort(self.fei, name)
            return self._data_input(match[1].lower())
        attribute = {"RFInfo_in": "rfinfo_in", "RFInfo_out": "rfinfo_out", "GPS_in": "gps"}.get(
            name
        )
        if attribute and getattr(self.fei, attribute, None):
            return wrap(getattr(self.fei, attribute))
        if name == "RFSource_in" and hasattr(self.fei, "available_rf_inputs"):
            return self
        raise NotSupportedException(f"{self.fei.device_id} has no port {name!r}")

    def _data_input(self, data_type: str) -> Any:
        """A DBOT's own, or that of the one TDC that is allocated below."""
        if hasattr(self.fei, "data_port"):
            return wrap(self.fei.data_port)
        held = self.fei.controllers("TDC")
        if len(held) != 1:
            raise FrontendException(
                f"{len(held)} TDCs are allocated: use the allocation's data_port"
            )
        if data_type not in ELEMENTS or data_type in ("bit", *TEXT_TYPES):
            raise NotSupportedException(f"a TDC takes samples, and has no port for {data_type}")
        return wrap(held[0].data_port.input_for(data_type))


class MultiOutPort:
    """FEI 2.0's output: a connection gets the stream of the allocation that has its id."""

    def __init__(self, owner: device.Device, name: str) -> None:
        self._device, self._name = owner, name

    def connectPort(self, port: InPort, connection_id: str) -> None:
        source = self._source(connection_id)
        wanted = self._name.removeprefix("data").removesuffix("_out").lower()
        if source.data_type != wanted:
            raise NotSupportedException(
                f"{connection_id!r} gives {source.data_type}: for {wanted}, "
                f"allocate it with FRONTEND::data_format"
            )
        source.connect(unwrap(port), connection_id)

    def disconnectPort(self, connection_id: str) -> None:
        if self._device.allocations_of(connection_id):  # if not, that has disconnected it
            self._source(connection_id).disconnect(connection_id)

    def _source(self, connection_id: str) -> Any:
        """On a channel's own device any id will do, as in FEI 3.0."""
        held = self._device.allocations_of(connection_id) or getattr(
            self._device, "allocations", []
        )
        if not held or not hasattr(held[0].data_port, "read"):
            raise FrontendException(
                f"no receiver is allocated as {connection_id!r}: allocate first"
            )
        return held[0].data_port


class PortDescription(NamedTuple):
    port_ref: Any
    name: str
    repository_id: str


@dataclass(frozen=True)
class Allocation:
    """CF::Device::Allocation. `fei` is gr-fei's own."""

    device_ref: Device
    data_port: Any
    control_port: TunerPort
    allocated: dict[str, Any]
    alloc_id: str
    fei: allocation.Allocation

    @classmethod
    def of(cls, granted: allocation.Allocation) -> Allocation:
        transmits = granted.allocated.tuner_type.startswith("T")
        return cls(
            Device(granted.device),
            wrap(granted.data_port),
            (TransmitPort if transmits else TunerPort)(granted.device),
            to_properties(granted.allocated),
            granted.alloc_id,
            granted,
        )

    @property
    def data_ports(self) -> list[PortDescription]:
        if self.data_port is None:
            return []
        kind = f"data{self.data_port.data_type.title()}"
        name = f"{kind}_{'out' if isinstance(self.data_port, InPort) else 'in'}"
        return [PortDescription(self.data_port, name, f"IDL:BULKIO/{kind}:1.0")]

    @property
    def control_ports(self) -> list[PortDescription]:
        kind = "TransmitControl" if isinstance(self.control_port, TransmitPort) else "DigitalTuner"
        return [PortDescription(self.control_port, f"{kind}_in", f"IDL:FRONTEND/{kind}:1.0")]
