# SPDX-License-Identifier: GPL-3.0-or-later
"""The control ports whose calls take an allocation id."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..allocation.allocation import Allocation
from ..allocation.device import Device
from ..allocation.settings import BANDWIDTH, Where, settings_of
from ..bindings.receive import USABLE_FRACTION
from ..model.errors import BadParameterException, FrontendException, NotSupportedException
from ..model.requests import FEI_2_TYPES
from ..model.status import TunerStatus
from .properties import Properties, props_to_dict
from .spelling import Reference, snake_case
from .timestamp import PrecisionUTCTime, to_time

_PROPERTY_CALL = re.compile(r"(get|set)Tuner([A-Z]\w+)")
_SETTINGS = tuple(each.name for each in settings_of(~Where.OPEN))
_FACTS = ("device_control", "group_id", "rf_flow_id")
_STATUS = "FRONTEND::tuner_status::"
_BY_STATUS = {each.status: each.name for each in settings_of(~Where.OPEN) if each.status}
_FEI_2_NAMES = {modern: old for old, modern in reversed(FEI_2_TYPES.items())}


def type_as_asked(allocation: Allocation) -> str:
    """A tuner goes by the name that its controller asked for, which may be FEI 2.0's."""
    actual = allocation.allocated.tuner_type
    for each in (*allocation.device.allocations[:1], allocation):
        if FEI_2_TYPES.get(each.request.asked_type) == actual:
            return each.request.asked_type
    return actual


def renamed_status(device: Device, status: TunerStatus, version: int) -> TunerStatus:
    name = _FEI_2_NAMES.get(status.tuner_type) if version == 2 else None
    if controller := status.allocation_id_csv.partition(",")[0]:
        for each in device.allocations_of(controller):
            if each.device.device_id == status.device_id:
                name = type_as_asked(each)
    return replace(status, tuner_type=name) if name else status


class TunerPort(Reference):
    """The three tuner interfaces: `setTunerCenterFrequency(id, f)` and the rest."""

    def __init__(self, device: Device, version: int = 3) -> None:
        self._device, self._version = device, version

    def __getattr__(self, name: str) -> Callable[..., Any]:
        match = _PROPERTY_CALL.fullmatch(name)
        verb, setting = (match[1], snake_case(match[2])) if match else ("", "")
        if verb == "get" and setting in _SETTINGS + _FACTS:
            return lambda id: getattr(self._control(id, setting), setting)
        if verb == "set" and setting in _SETTINGS:
            return lambda id, value: setattr(self._control(id, setting), setting, value)
        raise AttributeError(f"a tuner's port has no call {name}")

    def getTunerType(self, id: str) -> Any:
        return self._status(id).tuner_type

    def getTunerStatus(self, id: str) -> Any:
        return Properties(self._status(id).to_properties())

    def setTunerBandwidth(self, id: str, value: float) -> None:
        """In Hz. On an FEI 2.0 device, a digitizer's rate follows where its filter cannot."""
        allocation = self._allocation(id)
        control = allocation.control_port
        ties_rate = self._version == 2 and allocation.allocated.tuner_type in ("ARDC", "ABOT")
        with_rate = {"bandwidth": value, "rate": BANDWIDTH.checked(value) / USABLE_FRACTION}
        if ties_rate and value > control.output_sample_rate:
            allocation.apply_command(with_rate)
            return
        control.bandwidth = value
        if ties_rate and control.bandwidth > value:
            with suppress(BadParameterException):  # then it stays as narrow as it can be
                allocation.apply_command(with_rate)

    def getTunerSettings(self, id: str) -> Properties:
        """Those fields of the tuner's status that are settings."""
        status = self.getTunerStatus(id)
        names = (_STATUS + each for each in _BY_STATUS)
        return Properties({name: status[name] for name in names if name in status})

    def configureTuner(self, id: str, tunerSettings: Any) -> None:
        """Change several settings or none. Their ids are the status's, or a command's keys."""
        allocation, present, command = self._allocation(id), self.getTunerSettings(id), {}
        for name, value in props_to_dict(tunerSettings).items():
            name = name.rpartition("::")[2]
            # What getTunerSettings gave may come back, even a gain that the AGC has set.
            if present.get(_STATUS + name) != value:
                command[_BY_STATUS.get(name, name)] = value
        allocation.apply_command(command)

    def getScanStatus(self, id: str) -> Any:
        status = self._control(id).scan_status
        return replace(status, start_time=PrecisionUTCTime.of(status.start_time))

    def setScanStrategy(self, id: str, scan_strategy: Any) -> None:
        self._control(id).set_scan_strategy(scan_strategy)

    def setScanStartTime(self, id: str, start_time: Any) -> None:
        self._control(id).set_scan_start_time(to_time(start_time))

    def _status(self, id: str) -> TunerStatus:
        return renamed_status(self._device, self._control(id).status, self._version)

    def _control(self, id: str, needed: str = "status") -> Any:
        allocation = self._allocation(id)
        if not hasattr(type(allocation.control_port), needed):
            raise NotSupportedException(f"{allocation.allocated.tuner_type} has no {needed}")
        return allocation.control_port

    def _allocation(self, id: str) -> Allocation:
        for allocation in self._device.allocations_of(id):
            return allocation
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
