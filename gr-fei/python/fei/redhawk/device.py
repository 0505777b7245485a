# SPDX-License-Identifier: GPL-3.0-or-later
"""A device of the tuner tree, as REDHAWK's sandbox shows one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

from ..allocation import allocation, device
from ..model.errors import BadParameterException, NotSupportedException
from ..model.properties import to_properties
from ..model.requests import DriverProperties, ScannerAllocation
from ..model.status import TunerStatus
from .control import TransmitPort, TunerPort, renamed_status, type_as_asked
from .errors import UnknownProperties
from .in_port import InPort
from .payloads import INTERFACES
from .port_table import PortInfo, ports_of, repository_id
from .properties import Properties, to_requests
from .sandbox import Connecting
from .spelling import Spelling, unwrap, wrap

DEVICE_KIND = "DCE:cdc5ee18-7ceb-4ae6-bf4c-31f983179b4d"
DEVICE_MODEL = "DCE:0f99b2e4-9903-4631-9846-ff349d18ecfb"


class Device(Spelling, Connecting, of=device.Device):
    """A device as REDHAWK's scripts know it. `fei` is gr-fei's own again.

    Args:
        radio: a radio from `fei.open`, a `fei.dbot`, or any device below one
        version: 2 for a script that looks for an FEI 2.0 device. Free tuners are then listed
            under that version's names, and a radio is one FRONTEND::TUNER with its ports
    """

    renamed: ClassVar = {"identifier": "device_id", "_id": "device_id", "releaseObject": "close"}
    version = 3

    def __init__(self, radio: device.Device, version: int = 3) -> None:
        if isinstance(radio, str):
            raise BadParameterException(f"give a radio that is open: Device(fei.open({radio!r}))")
        if version not in (2, 3):
            raise BadParameterException(f"the version of FEI is 2 or 3, not {version!r}")
        vars(self).update(fei=unwrap(radio), version=version)

    def _handed_on(self) -> dict[str, Any]:
        return {"version": self.version}

    @property
    def name(self) -> str:
        return str(self.fei.device_id.rsplit("/", 1)[-1])

    label = name

    @property
    def device_kind(self) -> str:
        is_tuner = self.version == 2 and self.fei.frontend_tuner_status
        return "FRONTEND::TUNER" if is_tuner else str(self.fei.device_kind)

    @property
    def devices(self) -> list[Device]:
        """The children. An array's receivers come first, in the order of its feeds."""
        children = self.fei.devices
        if getattr(self.fei, "tuner_type", "") == "RX_ARRAY":
            children.sort(key=lambda each: each.tuner_type not in ("ABOT", "DBOT"))
        return [Device(each, self.version) for each in children]

    @property
    def frontend_tuner_status(self) -> list[TunerStatus]:
        with self.fei.table.lock:
            statuses = self.fei.frontend_tuner_status
            return [renamed_status(self.fei, each, self.version) for each in statuses]

    def query(self, configProperties: Any = ()) -> Properties:
        """The properties that these name, or with none, all of them."""
        statuses = [each.to_properties() for each in self.frontend_tuner_status]
        values = {
            DEVICE_KIND: self.device_kind,
            DEVICE_MODEL: self.fei.device_model,
            "FRONTEND::tuner_status": statuses,
        }
        if getattr(self.fei, "tuner_type", "") == "ANTENNA":
            values["allocationCount"] = self.fei.allocation_count
        names = [getattr(each, "id", each) for each in configProperties] or list(values)
        if unknown := [name for name in names if name not in values]:
            raise UnknownProperties(f"{self.fei.device_id} has no property {unknown[0]!r}")
        return Properties({name: values[name] for name in names})

    def allocate(self, capacities: Any) -> list[Allocation]:
        return [Allocation.of(each, self) for each in self.fei.allocate(to_requests(capacities))]

    def allocateCapacity(self, *capacities: Any) -> bool:
        return bool(self.fei.allocate_capacity(*to_requests(capacities)))

    def deallocateCapacity(self, *capacities: Any) -> None:
        self.fei.deallocate_capacity(*to_requests(capacities))

    @property
    def ports(self) -> list[PortInfo]:
        return [PortInfo(*each) for each in ports_of(self.fei, self.version).items()]

    def getPort(self, name: str) -> Any:
        ports = ports_of(self.fei, self.version)
        # Devices spell these both ways, as in dataULong_in and dataShortTX_in.
        wanted = name.lower().replace("tx_in", "_in")
        for each, make in ports.items():
            if each.lower() == wanted:
                return make()
        raise NotSupportedException(
            f"{self.fei.device_id} has no port {name!r}: it has {', '.join(ports) or 'none'}"
        )

    def port_for(self, data_type: str, direction: str) -> Any:
        return self.getPort(f"{INTERFACES[data_type]}_{direction}")

    def and_all_below(self) -> Iterator[Device]:
        yield self
        for child in self.devices:
            yield from child.and_all_below()


class DeviceManager(NamedTuple):
    """A radio, with every device in it."""

    radio: Device

    @property
    def devs(self) -> list[Device]:
        return list(self.radio.and_all_below())


class Domain(NamedTuple):
    devMgrs: list[DeviceManager]

    @property
    def devices(self) -> list[Device]:
        return [each for manager in self.devMgrs for each in manager.devs]


def attach(*radios: device.Device, version: int = 3) -> Domain:
    """In place of `redhawk.attach()`: a domain with a device manager for each of these radios.

    Args:
        radios: from `fei.open`
        version: as for `Device`
    """
    if not radios or not all(isinstance(unwrap(each), device.Device) for each in radios):
        raise BadParameterException(
            "there is no naming service: give attach() radios from fei.open"
        )
    return Domain([DeviceManager(Device(each, version)) for each in radios])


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
    allocated: Properties
    alloc_id: str
    fei: allocation.Allocation

    @classmethod
    def of(cls, granted: allocation.Allocation, asked: Device) -> Allocation:
        transmits = granted.allocated.tuner_type.startswith("T")
        actual = replace(granted.allocated, tuner_type=type_as_asked(granted))
        return cls(
            Device(granted.device, asked.version),
            wrap(granted.data_port),
            (TransmitPort if transmits else TunerPort)(granted.device, asked.version),
            Properties(
                to_properties(actual, *filter(None, [granted.request.get(DriverProperties)]))
            ),
            granted.alloc_id,
            granted,
        )

    @property
    def data_ports(self) -> list[PortDescription]:
        if self.data_port is None:
            return []
        kind = INTERFACES[self.data_port.data_type]
        name = f"{kind}_{'out' if isinstance(self.data_port, InPort) else 'in'}"
        return [PortDescription(self.data_port, name, repository_id(kind))]

    @property
    def control_ports(self) -> list[PortDescription]:
        tuner_type = self.fei.allocated.tuner_type
        if tuner_type == "ANTENNA":
            return []
        scans = "Scanning" if self.fei.request.get(ScannerAllocation) else ""
        kind = f"{'Analog' if tuner_type == 'RX' else 'Digital'}{scans}Tuner"
        kind = "TransmitControl" if isinstance(self.control_port, TransmitPort) else kind
        return [PortDescription(self.control_port, f"{kind}_in", repository_id(kind))]
