# SPDX-License-Identifier: GPL-3.0-or-later
"""Which ports a device has."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace
from typing import Any

from ..allocation.device import Device
from ..bulkio.data_types import NUMERIC_TYPES
from ..devices.info_ports import RFInfoInput
from ..model.errors import FrontendException, NotSupportedException
from ..model.requests import RECEIVE_TYPES
from .control import TransmitPort, TunerPort
from .device_ports import MultiOutPort, NetworkOutput, TransmitStatusPort
from .payloads import INTERFACES
from .spelling import wrap

_ANALOG = ("ANTENNA", "RX")
_RECEIVERS = {"ARDC", "RDC", "SRDC", "DRDC"}
_TUNER_INTERFACES = ("DigitalTuner", "DigitalScanningTuner", "AnalogTuner", "AnalogScanningTuner")


@dataclass(frozen=True)
class PortInfo:
    """An entry of a device's `ports`. It passes calls on to the port itself, which is `ref`."""

    name: str
    make: Callable[[], Any] = field(repr=False)

    @property
    def ref(self) -> Any:
        return self.make()

    @property
    def _direction(self) -> str:
        return "Uses" if self.name.endswith("_out") else "Provides"

    @property
    def _interface(self) -> SimpleNamespace:
        name = self.name.rpartition("_")[0].replace("transmitDevice", "TransmitDevice")
        return SimpleNamespace(name=name, repoId=repository_id(name))

    _using = _interface

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.ref, name)


def repository_id(interface: str) -> str:
    return f"IDL:{'BULKIO' if interface.startswith('data') else 'FRONTEND'}/{interface}:1.0"


def ports_of(device: Device, version: int) -> dict[str, Callable[[], Any]]:
    """What gives each, by its name."""
    types = {each.tuner_type for each in device.frontend_tuner_status}
    ports: dict[str, Callable[[], Any]] = {}
    if types:
        interfaces = list(_TUNER_INTERFACES)
        if version == 2:  # a device has the one or the other
            interfaces = interfaces[2:] if types <= {*_ANALOG} else interfaces[:2]
        ports |= {f"{each}_in": partial(TunerPort, device, version) for each in interfaces}
    if types & _RECEIVERS:
        for name in (f"{INTERFACES[each]}_out" for each in RECEIVE_TYPES):
            ports[name] = partial(MultiOutPort.of, device, name)
        for name in ("dataSDDS_out", "dataVITA49_out") if version > 2 else ("dataSDDS_out",):
            ports[name] = partial(NetworkOutput.of, device, name)
    if "TDC" in types or hasattr(device, "data_port"):
        for each in NUMERIC_TYPES:
            ports[f"{INTERFACES[each]}_in"] = partial(_data_input, device, each)
    if "TDC" in types:
        ports["TransmitControl_in"] = partial(TransmitPort, device, version)
        if version > 2:
            name = "transmitDeviceStatus_out"
            ports[name] = partial(TransmitStatusPort.of, device, name)
    return ports | _info_ports(device, types)


def _info_ports(device: Device, types: set[str]) -> dict[str, Callable[[], Any]]:
    owners = {"RFInfo_out": getattr(device, "rfinfo_out", None)}
    if own := getattr(device, "rfinfo_in", None):
        owners["RFInfo_in"] = own
    elif "RX" in types:  # a radio has one for each receiver
        inputs = [getattr(each, "rfinfo_in", None) for each in device.candidates("RX")]
        owners |= {f"RFInfo_in{n if n > 1 else ''}": each for n, each in enumerate(inputs, 1)}
    gps = device if device.device_kind == "FRONTEND::GPS" else getattr(device, "gps", None)
    owners |= {"GPS_in": gps, "NavData_in": gps}
    tuner_type = getattr(device, "tuner_type", "")
    if tuner_type == "ANTENNA":
        owners["RFSource_in"] = device
    ports: dict[str, Callable[[], Any]] = {
        name: partial(wrap, each) for name, each in owners.items() if each is not None
    }
    if tuner_type in (*_RECEIVERS, "DBOT", "ABOT", "RX"):
        ports.setdefault("RFInfo_in", partial(_inherited_info, device))
    return ports


def _inherited_info(device: Any) -> Any:
    def refuse(packet: object) -> None:
        raise NotSupportedException(f"{device.device_id} takes its RFInfo from what feeds it")

    return wrap(RFInfoInput(device.rfinfo_pkt, refuse))


def _data_input(device: Device, data_type: str) -> Any:
    """A DBOT's own, or that of the one TDC that is allocated below."""
    if (port := getattr(device, "data_port", None)) is None:
        held = device.controllers("TDC")
        if len(held) != 1:
            raise FrontendException(
                f"{len(held)} TDCs are allocated: use the allocation's data_port"
            )
        port = held[0].data_port
    return wrap(port.input_for(data_type))
