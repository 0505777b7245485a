# SPDX-License-Identifier: GPL-3.0-or-later
"""The control ports whose calls take an allocation id."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from ..allocation.device import Device
from ..allocation.settings import Where, settings_of
from ..model.errors import FrontendException, NotSupportedException
from .spelling import snake_case

_PROPERTY_CALL = re.compile(r"(get|set)Tuner([A-Z]\w+)")
_SETTINGS = tuple(each.name for each in settings_of(~Where.OPEN))
_FACTS = ("device_control", "group_id", "rf_flow_id")


class TunerPort:
    """The three tuner interfaces: `setTunerCenterFrequency(id, f)` and the rest."""

    def __init__(self, device: Device) -> None:
        self._device = device

    def __getattr__(self, name: str) -> Callable[..., Any]:
        match = _PROPERTY_CALL.fullmatch(name)
        verb, setting = (match[1], snake_case(match[2])) if match else ("", "")
        if verb == "get" and setting in _SETTINGS + _FACTS:
            return lambda id: getattr(self._control(id, setting), setting)
        if verb == "set" and setting in _SETTINGS:
            return lambda id, value: setattr(self._control(id, setting), setting, value)
        raise AttributeError(f"a tuner's port has no call {name}")

    def getTunerType(self, id: str) -> Any:
        return self._control(id).tuner_type

    def getTunerStatus(self, id: str) -> Any:
        return self._control(id).status.to_properties()

    def getScanStatus(self, id: str) -> Any:
        return self._control(id).scan_status

    def setScanStrategy(self, id: str, scan_strategy: Any) -> None:
        self._control(id).set_scan_strategy(scan_strategy)

    def setScanStartTime(self, id: str, start_time: Any) -> None:
        self._control(id).set_scan_start_time(start_time)

    def _control(self, id: str, needed: str = "status") -> Any:
        for allocation in self._device.allocations_of(id):
            if not hasattr(type(allocation.control_port), needed):
                raise NotSupportedException(f"{allocation.allocated.tuner_type} has no {needed}")
            return allocation.control_port
        raise FrontendException(f"{self._device.device_id} has no allocation {id!r}")


class TransmitPort(TunerPort):
    """TransmitControl. Its own calls take no id, and reach every TDC that is allocated below."""

    def hold(self, stream_id: str) -> bool:
        return any(self._call_all("hold", stream_id))

    def allow(self, stream_id: str) -> bool:
        return any(self._call_all("allow", stream_id))

    def held(self) -> list[str]:
        return sorted({name for names in self._call_all("held") for name in names})

    def reset(self, stream_id: str = "") -> None:
        self._call_all("reset", stream_id)

    def setTransmitParameters(self, transmit_parameters: Any) -> None:
        self._call_all("set_transmit_parameters", transmit_parameters)

    def getTransmitParameters(self) -> Any:
        return self._call_all("get_transmit_parameters")[0]

    def _call_all(self, name: str, *arguments: Any) -> list[Any]:
        held = self._device.controllers("TDC")
        if not held:
            raise FrontendException(f"{self._device.device_id} has no TDC that is allocated")
        return [getattr(each.control_port, name)(*arguments) for each in held]
